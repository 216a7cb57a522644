"""Written files in other people's readers, and the options of `write`."""

import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from random_smps import random_sample
from scipy.optimize import linprog
from small_smps import small

from pegsc.errors import InputError, PegscWarning
from pegsc.models import farmer, from_pyomo
from pegsc.scenario_trees import Node
from pegsc.solvers import check, load_problem, solve
from pegsc.solvers.outside import catalogue
from pegsc.solvers.outside.catalogue import SOLVERS
from pegsc.writers import write
from pegsc.writers.writing import own_scale

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")

NETWORK = "p min 3 4\nn 1 5\nn 3 -5\na 1 2 0 3 1\na 2 3 0 9 1\na 1 3 0 9 9\na 1 3 0 2 5\n"


def read_back(written):
    return solve(written.files[-1]).objective * written.objective_scale


def data_lines(file):
    return [line for line in Path(file).read_text().splitlines() if line[0] == " "]


def test_pysmps_reads_a_problem_whose_optimum_is_ours(tmp_path):
    loader = pytest.importorskip("pysmps.smps_loader")
    written = write(load_problem(small(tmp_path, ("NEED", "NEED[1]"))), "smps-indep", tmp_path / "out")
    read = loader.load_smps(str(written.files[0].with_suffix("")))
    assert [period for _, period, _ in (*read["variables"], *read["constraints"])] == ["T1", "T2"] * 2
    assert [sense for *_, sense in read["constraints"]] == ["L", "G"]
    ((low, p), (high, q)), (now, later) = read["independent_variables"][1, -1]["distrib"], read["c"]
    (cap, _), (first, second) = read["A"].tolist()
    rows = [[cap, 0, 0], [-first, -second, 0], [-first, 0, -second]]
    found = linprog([now, p * later, q * later], rows, [read["rhs"]["RHS1"][0], -low, -high])
    assert found.fun * written.objective_scale == approx(6)


@pytest.mark.parametrize("name", ["six-day-grown", "financial-planning", "farmer"])
def test_pysmps_takes_every_stage_and_outcome(name, tmp_path):
    loader = pytest.importorskip("pysmps.smps_loader")
    program = (problem := load_problem(name)).independent_program()
    written = write(problem, "smps-indep", tmp_path)
    read = loader.load_smps(str(written.files[0].with_suffix("")))
    assert (len(read["periods"]), read["A"].shape) == (program.stages, (written.rows, written.columns))
    assert len(read["blocks"]) + len(read["independent_variables"]) == program.stages - 1


@pytest.mark.slow
def test_mpi_sppys_reader_takes_indexed_names_and_random_bounds(monkeypatch):
    pytest.importorskip("mip")
    m = pyo.ConcreteModel("awkward")
    m.demand = pyo.Param(mutable=True, initialize=0)
    m.now = pyo.Var([("a b", 1.5)], domain=pyo.Integers, bounds=(0, 3))
    m.b = pyo.Block()
    m.b.later, m.objective = pyo.Var(bounds=(m.demand / 4, None)), pyo.Var(bounds=(1, 2))
    m.need = pyo.Constraint([1], rule=lambda m, _: m.now["a b", 1.5] + m.b.later >= m.demand)
    m.cost = pyo.Objective(expr=m.now["a b", 1.5] + 3 * m.b.later + m.objective + 10)
    tree = [[Node("low", None, 0.5, {"demand": 2}), Node("high", None, 0.5, {"demand": 6})]]
    monkeypatch.setattr(catalogue, "usual", lambda: [solver for solver in SOLVERS if "smps" in solver.formats])
    checks = check(from_pyomo(m, [[m.now, m.objective], m.b], tree)).checks
    found = {made.solver: made.objective for made in checks if made.format == "smps"}
    assert found == approx(dict.fromkeys(("SCIP", "mpi-sppy", "pegsc"), 3 + 1.5 * (0.5 + 3) + 11))


@pytest.mark.slow
def test_names_and_sides_that_mislead_a_reader_are_avoided(tmp_path, monkeypatch):
    pytest.importorskip("mip")
    stoch = "STOCH\nBLOCKS DISCRETE\n BL B TWO .5\n RHS NEED 0\n NOW NEED 2\n BL B TWO .5\n RHS NEED 6\n NOW NEED 1\n"
    edits = (" L  CAP", " G  CAP"), ("CAP                 10", "CAP 0"), ("NOW", "RIGHTS"), ("NEED", "load")
    monkeypatch.setattr(catalogue, "usual", lambda: [solver for solver in SOLVERS if "smps" in solver.formats])
    checks = check(small(tmp_path, *edits, sto=stoch)).checks
    assert [made.objective for made in checks if made.format == "smps"] == approx([6] * 3)


def test_no_name_is_a_keyword_or_has_a_bracket_and_no_bound_is_random(tmp_path):
    sample = random_sample(4, kinds=("UP", "LO"), block_size=2)
    for file in sample.save(tmp_path, "BLOCKS").parent.iterdir():
        file.write_text(file.read_text().replace("X10", "RE").replace("X11", "x[1,a]").replace("X12", "x_1_a"))
    written = write(load_problem(tmp_path / "r.cor"), "smps", tmp_path / "out")
    words = {word for file in written.files[:3] for line in data_lines(file) for word in line.split()}
    assert {"RE_2", "x_1_a", "x_1_a_2"} <= words and not {"RE", "RHS"} & words and "[" not in "".join(words)
    assert "BND" not in written.files[2].read_text() and read_back(written) == approx(sample.optimum())


@pytest.mark.parametrize("format", ["smps", "smps-indep"])
def test_a_bound_that_is_sometimes_infinite_is_a_row_too(format, tmp_path):
    stoch = "STOCH\nINDEP DISCRETE\n UP BND LATER 1 TWO 0.5\n UP BND LATER 1e30 TWO 0.5\n"
    problem = load_problem(small(tmp_path, ("COST                 3", "COST 0.5"), sto=stoch))
    written = write(problem, format, tmp_path / "out")
    assert "BND" not in written.files[2].read_text() and read_back(written) == approx(3 + 0.5)


def test_the_header_gives_the_sizes_the_terms_and_the_version(pegsc):
    pegsc("write", "six-day", "--format", "mps")
    header = " ".join(line[2:] for line in Path("six-day.mps").read_text().splitlines() if line[0] == "*")
    assert pegsc("--version").out.strip() in header and "140.844" in header
    assert "stages 6, scenarios 16, nodes 47" in header and f"rows {47 * 3}, columns {47 * 4}" in header


def test_a_file_of_ours_is_also_solved_in_the_original_units(pegsc):
    pegsc("write", "six-day")
    assert pegsc("solve", "six-day.smps", "--json").json["original_objective"] == approx(0.053419185)


@pytest.mark.slow
def test_another_process_writes_the_same_bytes(tmp_path):
    script = "import sys, pegsc.cli.main as m\nfor job in sys.argv[1:]: m.main(job.split())"
    jobs = [
        "financial-planning",
        "six-day --format mps",
        "farmer --format smps-indep",
        "five-days --format dimacs",
    ]
    found = []
    for seed in "12":
        environment = os.environ | {"PYTHONHASHSEED": seed}
        words = [f"write {job} --out {seed}" for job in jobs]
        subprocess.run([sys.executable, "-c", script, *words], env=environment, cwd=tmp_path, check=True)
        found.append({file.name: file.read_bytes() for file in (tmp_path / seed).iterdir()})
    assert found[0] == found[1] and len(found[0]) == 10


def test_unscaled_files_hold_the_problems_own_numbers(tmp_path):
    with pytest.warns(PegscWarning, match="unscaled"):
        written = write(load_problem("six-day"), "smps", tmp_path, unscaled=True)
    assert (written.objective_scale, written.amount_scale) == (-1, 1)
    assert ["ABROAD1", "OBJ", "-0.00015"] in [line.split() for line in data_lines(written.files[0])]
    with pytest.raises(InputError, match="only integers"):
        write(load_problem("five-days"), "dimacs", tmp_path, unscaled=True)


@pytest.mark.parametrize("format", ["smps", "smps-indep", "mps"])
def test_six_digits_fit_the_fixed_columns_and_keep_the_optimum_close(format, tmp_path):
    problem = load_problem("six-day-grown")
    written = write(problem, format, tmp_path, digits=6)
    assert all(len(field) <= 12 for file in written.files[:3] for line in data_lines(file) for field in line.split())
    assert read_back(written) == approx(solve(problem).objective, rel=1e-4)


def test_rounded_probabilities_still_sum_to_one(tmp_path):
    stoch = write(farmer(yield_factors=np.linspace(0.8, 1.2, 7)), "smps", tmp_path, digits=3).files[2]
    chances = [float(line.split()[3]) for line in data_lines(stoch) if line.startswith(" SC")]
    assert sum(chances) == approx(1, abs=1e-12) and chances == approx([1 / 7] * 7, abs=1e-3)


def test_digits_shorten_the_integers_of_a_network(tmp_path):
    with pytest.warns(PegscWarning, match="rounding moved amounts"):
        written = write(load_problem("thirty-days"), "dimacs", tmp_path, digits=4)
    assert max(map(len, re.findall(r"^n \d+ -?(\d+)", written.files[0].read_text(), re.M))) == 4
    assert read_back(written) == approx(0.4737163, rel=1e-2)


@pytest.mark.parametrize("format", ["mps", "dimacs"])
@pytest.mark.parametrize("factor", [1, 0.01])
def test_a_family_can_fix_the_objectives_scale(format, factor, tmp_path):
    problem = load_problem("thirty-days")
    scale = own_scale(problem, "dimacs") * factor
    written = write(problem, format, tmp_path, objective_scale=scale)
    assert (written.objective_scale, read_back(written)) == (approx(scale, rel=1e-12), approx(0.4737163, rel=1e-6))


def test_a_networks_solution_names_its_arcs_by_their_ends(pegsc):
    Path("net.min").write_text(NETWORK)
    done = pegsc("solve", "net.min", "--json", "--out", "net.sol")
    assert done.json["first_stage"] == approx({"1->2": 3, "2->3": 3, "1->3": 0, "1->3#2": 2})
    assert Path("net.sol").read_text() == "s 16\nf 1 2 3\nf 2 3 3\nf 1 3 2\n"
    pegsc("solve", "net.min", "--out", "net.csv")
    last = list(csv.DictReader(Path("net.csv").read_text().splitlines()))[-1]
    assert (last["variable"], last["tail"], last["head"], float(last["value"])) == ("1->3#2", "1", "3", approx(2))


@pytest.mark.parametrize("supply", [10**6 + 1, 10**9 + 1, 10**12 + 1])
def test_a_solutions_cost_is_exact_past_the_digits_of_a_float(supply, pegsc):
    Path("net.min").write_text(f"p min 2 2\nn 1 {supply}\nn 2 {-supply}\na 1 2 0 3 1\na 1 2 0 {supply} 1000003\n")
    pegsc("solve", "net.min", "--out", "net.sol")
    assert Path("net.sol").read_text() == f"s {3 + (supply - 3) * 1000003}\nf 1 2 3\nf 1 2 {supply - 3}\n"


def test_the_scenarios_networks_average_to_the_wait_and_see_value(pegsc):
    optima = []
    for number in range(1, 17):
        written = pegsc("write", "six-day", "--format", "dimacs", "--scenario", number, "--json").json
        optima.append(solve(written["files"][0]).objective * written["objective_scale"])
    assert np.mean(optima) == approx(pegsc("value", "six-day", "--json").json["ws"])
    assert pegsc("write", "six-day", "--format", "dimacs", "--scenario", 17).status == 2


def test_one_scenario_of_any_tree_is_a_linear_program(pegsc):
    written = pegsc("write", small(Path()), "--format", "mps", "--scenario", 1, "--json").json
    assert (written["files"], solve("small-s1.mps").objective * written["objective_scale"]) == (
        ["small-s1.mps"],
        approx(2),
    )


def test_a_stretch_of_a_history_is_the_network_of_those_flows(pegsc):
    terms = "[cash]\nopening_cash = 100\nopening_abroad = 20\nminimum = 70\n"
    terms += "interest_rate = 0.001\ninvest_fee = 0.0002\nwithdraw_fee = 0.0002\n"
    flows = [500, 4.5, -8, 30.25, -12, 7, -900]
    days = [1, 2, 3, 4, 5, 8, 9]
    Path("flows.csv").write_text(
        "date,flow\n" + "".join(f"2024-01-0{day},{flow}\n" for day, flow in zip(days, flows, strict=True))
    )
    Path("terms.toml").write_text(terms)
    Path("known.toml").write_text(f"{terms}[flows]\nknown = {flows[1:6]}\n")
    stretch = "--history flows.csv --from 2024-01-02 --days 5"
    written = pegsc("write", "terms.toml", "--format", "dimacs", "--json", *stretch.split()).json
    assert written["files"] == ["terms-2024-01-02-5d.min"]
    assert solve(written["files"][0]).objective * written["objective_scale"] == approx(solve("known.toml").objective)


@pytest.mark.slow
def test_generic_cylinders_writes_real_names_and_units(tmp_path):
    words = "-m mpisppy.generic_cylinders --module-name pegsc.solvers.cylinders --problem financial-planning --EF"
    subprocess.run([sys.executable, *words.split(), "--solution-base-name", "plan"], cwd=tmp_path, check=True)
    first, whole = (
        dict(csv.reader((tmp_path / name).read_text().splitlines())) for name in ("plan.csv", "plan_soldir/scen0.csv")
    )
    assert {name: float(value) for name, value in first.items()} == approx(
        {"hold[1,stocks]": 41.479, "hold[1,bonds]": 13.521}, abs=1e-3
    )
    assert first.items() < whole.items() and any(name.startswith("surplus_") for name in whole)
