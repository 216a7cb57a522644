"""Whatever is done to a valid file, its reader gives a problem that can be solved and written, or our own error."""

import contextlib
import random
import re
from pathlib import Path

import pytest
from random_smps import random_sample

from pegsc.errors import InputError, NoAnswerError
from pegsc.instances import copy_instance, load_instance
from pegsc.solvers import load_problem, solve
from pegsc.writers import write

pytestmark = pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning", "error::RuntimeWarning")

ROUNDS = 300
NUMBERS = "0 -1 1 2 0.5 1e-320 1e19 1e30 -1e30 1e99 1e400 nan inf -inf 99999999999999999999 ٣ ²"
MARKS = "- . * $ ' \" [] {} = , é"
KEYWORDS = "RHS RANGES BOUNDS ENDATA SC BL UP MI FR BV N E 'MARKER' 'INTORG' ROOT INDEP BLOCKS SCENARIOS PERIODS p n a"
WORDS = [*NUMBERS.split(), *MARKS.split(), *KEYWORDS.split(), "", "\0", "\n", "x" * 500]


def mutated(text, chance):
    lines = text.split("\n")
    for _ in range(chance.choice([1, 1, 1, 2, 4])):
        at, other, kind = chance.randrange(len(lines)), chance.choice(lines), chance.randrange(9)
        if kind == 0 and len(lines) > 1:
            del lines[at]
        elif kind == 1:
            lines.insert(at, other)
        elif kind == 2:
            lines[at:] = [lines[at][: chance.randrange(len(lines[at]) + 1)]]
        elif kind == 3:
            lines[at] = lines[at].strip() if chance.random() < 0.5 else f"{lines[at]} {chance.choice(WORDS)}"
        elif words := list(re.finditer(r"[^\s,\[\]]+", lines[at])):
            word, new = chance.choice(words), chance.choice(WORDS if kind < 7 else text.split())
            lines[at] = lines[at][: word.start()] + new + lines[at][word.end() :]
    return "\n".join(lines)


def smps(section, explicit=False):
    def make(folder, seed):
        sample = random_sample(seed, stages=3, block_size=1 if section == "INDEP" else 2, integers=False)
        core = sample.save(folder, section, ["REPLACE", "ADD", "MULTIPLY"][seed % 3], explicit)
        return core, [core.with_suffix(suffix) for suffix in (".cor", ".tim", ".sto", ".sto")]

    return make


def network(folder, _seed):
    files = write(load_instance("five-days"), "dimacs", folder).files
    return files[0], files


def tree(folder, _seed):
    files = copy_instance("six-day", folder / "a.toml")
    return files[0], files[1:]


def instance(folder, _seed):
    (folder / "a.toml").write_text((Path(__file__).parents[1] / "instances" / "instance-format-1.toml").read_text())
    return folder / "a.toml", [folder / "a.toml"]


KINDS = {
    "indep": smps("INDEP"),
    "blocks": smps("BLOCKS", explicit=True),
    "scenarios": smps("SCENARIOS"),
    "dimacs": network,
    "tree": tree,
    "instance": instance,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_a_mutated_file_is_read_or_refused(kind, seed, tmp_path):
    source, files = KINDS[kind](tmp_path, seed)
    chance, read = random.Random(seed), 0
    for _ in range(ROUNDS):
        file = chance.choice(files)
        original = file.read_text("utf-8")
        file.write_text(mutated(original, chance), "utf-8")
        try:
            problem = load_problem(source)
        except InputError as error:
            assert str(tmp_path) in str(error)
        else:
            read += 1
            with contextlib.suppress(InputError, NoAnswerError):
                solve(problem, "compact", time_limit=10)
                write(problem, "dimacs" if kind == "dimacs" else "smps", tmp_path / "out")
        file.write_text(original, "utf-8")
    assert 0 < read < ROUNDS
