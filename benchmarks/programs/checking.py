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
from pegsc.writers.programs import node_names


def command(*words: object) -> tuple[float, dict]:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run([sys.executable, "-m", "pegsc.cli", *map(str, words), "--json"], capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, json.loads(done.stdout)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        instance = Path(folder, "wide.toml")
        builtin = (files("pegsc.instances") / "builtin" / "wide-78125.toml").read_text()
        instance.write_text(builtin.replace("branching = [5,", "branching = [11,"))
        problem = load_problem(instance)
        program, plan = problem.tree_program(), solve(problem, "compact")._plan
        names = node_names(program, program.core.columns, program.core.column_stage)
        values = np.concatenate([stage.ravel() for stage in plan.values]).tolist()
        solving, found = command("solve", instance)
        rows = [(f"solve, by {found['method']}", f"{solving:.1f}", "")]
        for title, header, line in [
            ("check a table, with all digits", "variable,value\n", "{},{!r}\n"),
            ("check Gurobi's form, with 8 digits", "# Solution for model wide\n", "{} {:.8g}\n"),
        ]:
            (file := Path(folder, "solution")).write_text(header + "".join(map(line.format, names, values)))
            seconds, found = command("check", instance, "--solution", file)
            assert found["agree"], found["message"]
            rows.append((title, f"{seconds:.1f}", f"{seconds / solving:.2f}"))
    print(f"{len(values):,} values\n")
    print(table(rows, ["", "CPU seconds", "of solving"]))


if __name__ == "__main__":
    main()
