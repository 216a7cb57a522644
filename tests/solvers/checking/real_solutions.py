"""Each solver's own solution file of a problem's file, written by that solver, and a way to change one value in it."""

import re
import shutil
import subprocess
import warnings
from pathlib import Path

import pytest


def highs(file, out, style=0):
    import highspy

    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("mip_rel_gap", 0.0)
    model.readModel(file)
    model.run()
    model.writeSolution(out, style)


def scip(file, out):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(file)
    model.optimize()
    model.writeBestSol(out)


def gurobi(file, out, suffix=".sol"):
    model = pytest.importorskip("gurobipy").read(file)
    model.Params.OutputFlag = model.Params.MIPGap = 0
    model.optimize()
    model.write(out + suffix)
    Path(out + suffix).replace(out)


def cplex(file, out):
    model = pytest.importorskip("cplex").Cplex(file)
    model.set_results_stream(None)
    model.parameters.mip.tolerances.mipgap.set(0)
    model.solve()
    model.solution.write(out)


def xpress(file, out):
    with warnings.catch_warnings(action="ignore"):
        model = pytest.importorskip("xpress").problem()
    model.controls.outputlog = model.controls.miprelstop = model.controls.miprelcutoff = 0
    model.readProb(file)
    model.optimize()
    model.writeSlxSol(out + ".slx")
    Path(out + ".slx").replace(out)


def run(*words):
    if not shutil.which(words[0]):
        pytest.skip(f"{words[0]} is not installed")
    subprocess.run(words, check=True, capture_output=True)


def glpsol(file, out, flag):
    run("glpsol", {".lp": "--lp", ".min": "--mincost"}.get(Path(file).suffix, "--freemps"), file, flag, out)


NUMBER = r"(-?[\d.]+(?:e[-+]?\d+)?)"
WRITERS = {
    "highs": (highs, rf"^(?!Objective|MIP|#)\S+ {NUMBER}$"),
    "highs-pretty": (lambda *files: highs(*files, 1), rf"^ +\d+ +(?:[A-Z]{{2}} +)?\S+ +\S+ +{NUMBER} "),
    "highs-glpk": (lambda *files: highs(*files, 2), rf"^j \d+ (?:[a-z] )?{NUMBER}"),
    "highs-sparse": (lambda *files: highs(*files, 4), rf"^(?!#)\S+ {NUMBER} \d+$"),
    "scip": (scip, rf" {NUMBER} \t\(obj"),
    "glpk": (lambda *files: glpsol(*files, "--write"), rf"^j \d+ (?:[a-z] )?{NUMBER}"),
    "glpk-report": (lambda *files: glpsol(*files, "--output"), rf"(?s:Column name.*?) (?:B|\*) +(?!0 ){NUMBER}"),
    "cbc": (lambda file, out: run("cbc", file, "-solve", "-solution", out), rf"^ +\d+ \S+ +{NUMBER}"),
    "gurobi": (gurobi, rf"^(?!#)\S+ {NUMBER}$"),
    "gurobi-json": (lambda *files: gurobi(*files, ".json"), rf'"X": {NUMBER}'),
    "cplex": (cplex, rf' value="{NUMBER}"'),
    "xpress": (xpress, rf"^ +C \S+ +{NUMBER}$"),
}
"""How each kind of file is made, and a pattern whose group is a variable's value in it."""


def with_one_value_changed(text, kind, factor=1.01):
    found = next(found for found in re.finditer(WRITERS[kind][1], text, re.M) if abs(float(found[1])) > 1e-6)
    return f"{text[: found.start(1)]}{float(found[1]) * factor:.6g}{text[found.end(1) :]}"
