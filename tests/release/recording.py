"""Records what the installed pegsc answers, for later releases to be held to:

    python tests/release/recording.py COMMIT

Run it with that release installed, and commit the file COMMIT.json that it writes. It leaves out what
another release has already pinned, so that nothing runs twice.
"""

import contextlib
import csv
import importlib
import inspect
import io
import json
import shlex
import shutil
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import released_program
import released_program_204aebd
import typer

from pegsc.cli.main import app, main

HERE = Path(__file__).resolve().parent
PACKAGES = ("errors", "flows", "instances", "scenario_trees", "models", "readers", "writers", "solvers", "policies")
BUILT_BY_USERS = ("History", "HistoryOptions", "FlowModel", "MinimumRule", "Instance", "CashTerms", "TreeRule", "Node")
BUILT_BY_USERS += ("Payment", "Schedule", "Deposit", "RateRule")
PARTS = {part.__name__: part for part in (*released_program.PARTS, *released_program_204aebd.PARTS)}


def lay_files(folder):
    shutil.copytree(HERE / "files", folder, dirs_exist_ok=True)
    shutil.copy(HERE.parents[1] / "instances" / "builtin" / "sample-history.csv", Path(folder, "flows.csv"))


def plain(value):
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.11g}")
    return value if value is None or isinstance(value, str | int) else str(value)


def _cell(text):
    try:
        return float(text)
    except ValueError:
        return text


def answer_of(line):
    """A command's status, its JSON, the files that it made, and the first rows of its table."""
    before, words = set(Path().rglob("*")), shlex.split(line)[1:]
    words.insert(words.index("--") if "--" in words else len(words), "--json")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main(words)
    made = sorted(path.as_posix() for path in set(Path().rglob("*")) - before if "__pycache__" not in path.parts)
    answer = {"exit": status, "json": json.loads(printed.getvalue() or "null"), "files": made}
    if "out.csv" in made:
        rows = list(csv.DictReader(Path("out.csv").read_text("utf-8").splitlines()))
        answer |= {"rows": len(rows), "table": [{key: _cell(text) for key, text in row.items()} for row in rows[:8]]}
    return plain(answer)


def signatures():
    """For each public name, each argument's kind, and its default if it has a plain one."""

    def arguments(thing):
        return {
            name: [each.kind.name, each.default is not each.empty]
            + ([each.default] if isinstance(each.default, str | int | float) else [])
            for name, each in inspect.signature(thing).parameters.items()
        }

    modules = [importlib.import_module(f"pegsc.{package}") for package in PACKAGES]
    things = {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}
    return {
        name: arguments(thing) if inspect.isfunction(thing) or name.endswith(BUILT_BY_USERS) else {}
        for name, thing in things.items()
    }


def flags():
    commands = typer.main.get_command(app).commands.items()
    return {
        name: sorted(flag for each in command.params for flag in (*each.opts, *each.secondary_opts) if flag[0] == "-")
        for name, command in commands
    }


def _in_scratch(work, *arguments):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        lay_files(folder)
        return plain(work(*arguments))


if __name__ == "__main__":
    lines = [line for line in (HERE / "commands.txt").read_text("utf-8").splitlines() if not line.startswith("#")]
    others = [json.loads(path.read_text("utf-8")) for path in HERE.glob("*.json") if path.stem != sys.argv[1]]
    pinned = {name for each in others for name in (*each["commands"], *each["program"])}

    def changed(section, now):
        return {key: item for key, item in now.items() if all(each[section].get(key) != item for each in others)}

    record = {
        "signatures": changed("signatures", signatures()),
        "flags": changed("flags", flags()),
        "commands": {line: _in_scratch(answer_of, line) for line in lines if line not in pinned},
        "program": {name: _in_scratch(part) for name, part in PARTS.items() if name not in pinned},
    }
    sections = (
        f'"{name}": {{\n' + ",\n".join(f"{json.dumps(key)}: {json.dumps(item)}" for key, item in part.items()) + "\n}"
        for name, part in record.items()
    )
    (HERE / f"{sys.argv[1]}.json").write_text("{" + ",\n".join(sections) + "}\n", "utf-8")
