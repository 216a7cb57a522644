"""Checking a solution of a million values, beside solving its problem.

python -m benchmarks.programs.checking

Each figure is the CPU time of a whole command, which builds the problem, reads the file and verifies the optimum.
"""

import json
import resource
import subprocess
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

import numpy as np

from pegsc.reports.tables import table
from pegsc.solvers import load_problem, solve
from pegsc.writers.cards import file_names
from pegsc.writers.programs import node_names


def command(*words: object) -> tuple[float, dict]:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run([sys.executable, "-m", "pegsc.cli", *map(str, words), "--json"], capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, json.loads(done.stdout)


FARMER = """
import numpy as np
from pegsc.models import farmer

def problem():
    return farmer(yield_factors=np.linspace(0.7, 1.3, 170_000).tolist())
"""


def compare(source: Path) -> None:
    problem = load_problem(source)
    program, plan = problem.tree_program(), solve(problem)._plan
    names = node_names(program, file_names(program.core)[0], program.core.column_stage)
    values = np.concatenate([stage.ravel() for stage in plan.values]).tolist()
    solving, found = command("solve", source)
    rows = [(f"solve, by {found['method']}", f"{solving:.1f}", "")]
    for title, header, line in [
        ("check a table, with all digits", "variable,value\n", "{},{!r}\n"),
        ("check Gurobi's form, with 8 digits", "# Solution for model wide\n", "{} {:.8g}\n"),
    ]:
        (file := source.with_name("solution")).write_text(header + "".join(map(line.format, names, values)))
        seconds, found = command("check", source, "--solution", file)
        assert found["agree"], found["message"]
        rows.append((title, f"{seconds:.1f}", f"{seconds / solving:.2f}"))
    print(f"{source.name}: {len(values):,} values\n\n{table(rows, ['', 'CPU seconds', 'of solving'])}\n")


def main() -> None:
    builtin = (files("pegsc.instances") / "builtin" / "wide-78125.toml").read_text()
    texts = {"wide.toml": builtin.replace("branching = [5,", "branching = [11,"), "farms.py": FARMER}
    with tempfile.TemporaryDirectory() as folder:
        for name, text in texts.items():
            Path(folder, name).write_text(text)
            compare(Path(folder, name))


if __name__ == "__main__":
    main()
