import csv
import hashlib
import re
import shutil
import subprocess
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest
from pytest import approx

from pegsc.instances import load_instance
from pegsc.instances.family import path_member, tree_member
from pegsc.solvers import solve
from pegsc.solvers.families import generate

FAMILY = "generate month --days 3 --days 5 --branches 2,3 --seeds 2 --format mps --format dimacs"


def listed(manifest):
    return list(csv.DictReader(Path(manifest).read_text("utf-8-sig").splitlines()))


def glpk(row, folder, tmp_path):
    flag = "--mincost" if row["format"] == "dimacs" else "--freemps"
    subprocess.run(
        ["glpsol", flag, Path(folder, row["file"]), "-w", tmp_path / "found"], check=True, capture_output=True
    )
    found = (tmp_path / "found").read_text()
    assert "OPTIMAL" in found
    return float(re.search(r"^s .* (\S+)$", found, re.M)[1]) * float(row["objective_scale"])


def test_the_same_command_gives_the_same_bytes(pegsc):
    one, other = (pegsc(*FAMILY.split(), "--out", folder, "--json").json for folder in "ab")
    assert [Path(file).read_bytes() for file in (one["manifest"], *one["files"])] == [
        Path(file).read_bytes() for file in (other["manifest"], *other["files"])
    ]
    rows = listed(one["manifest"])
    assert [int(row["scenarios"]) for row in rows] == [4, 4, 9, 9, 16, 16, 81, 81, 1, 1, 1, 1]
    assert {row["manifest_format"] for row in rows} == {"2"}
    assert len({row["objective_scale"] for row in rows}) == 1 and len({row["sha256"] for row in rows}) == 12
    assert [row["sha256"] for row in rows] == [
        hashlib.sha256(Path(file).read_bytes()).hexdigest() for file in one["files"]
    ]


@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
@pytest.mark.parametrize(
    "terms, formats",
    [
        ({}, ["mps", "dimacs"]),
        ({"interest_rate": None, "yearly_rate": 0.047}, ["mps", "dimacs"]),
        ({"invest_fixed_fee": 0.002, "smallest_transfer": 5}, ["mps"]),
    ],
)
def test_glpk_confirms_every_optimum(terms, formats, tmp_path):
    month = load_instance("month")
    base = replace(month, terms=replace(month.terms, **terms), start=date(2025, 6, 4))
    family = generate(base, formats, tmp_path, days=[4, 6], branches=[2], seeds=[0, 1])
    rows = listed(family.manifest)
    assert [glpk(row, tmp_path, tmp_path) for row in rows] == approx(
        [float(row["objective"]) for row in rows], rel=1e-7
    )


def test_what_is_not_given_is_the_instances_own(tmp_path):
    (row,) = generate("six-day-grown", ["mps"], tmp_path).listed
    assert (row.days, row.scenarios, row.seed, row.objective) == (6, 16, None, approx(0.05341916, rel=1e-6))
    short, whole = generate("thirty-days", ["dimacs"], tmp_path, days=[5, 30]).listed
    assert (short.objective, whole.objective) == approx(
        (solve(tmp_path / short.file).objective * short.objective_scale, 0.4737163)
    )


def test_a_network_with_rounded_rates_has_a_name_of_its_own(tmp_path):
    exact, rounded = generate("thirty-days-yearly", ["mps", "dimacs"], tmp_path).listed
    assert (exact.name, rounded.name) == ("thirty-days-yearly-d30", "thirty-days-yearly-path-d30")
    assert rounded.objective == approx(0.5189304222, rel=1e-5)


def test_a_seed_gives_a_tree_and_a_path_the_same_first_day():
    sample = load_instance("sample")
    trees, paths = (
        [tree_member(sample, 3, 2, seed) for seed in (0, 1)],
        [path_member(sample, 9, seed) for seed in (0, 1)],
    )
    assert [tree.scenario_tree().flows[0][0] for tree in trees] == [path.known[0] for path in paths]
    assert paths[0].known[0] != paths[1].known[0] and path_member(sample, 4, 0).known == paths[0].known[:4]


def test_a_member_too_large_is_written_where_it_can_be_with_no_optimum(pegsc):
    done = pegsc(*["generate", "month", "--format", "smps,smps-indep", "--out", "f"])
    rows = listed("f/manifest.csv")
    assert {(row["format"], row["scenarios"], row["objective"]) for row in rows} == {("smps-indep", str(5**29), "")}
    assert (done.status, len(rows)) == (0, 4) and "only as smps-indep" in done.err


@pytest.mark.parametrize(
    "words, complaint",
    [
        ("six-day --seeds 2", "--seeds needs a flow model"),
        ("six-day --days 7", "cover 6 days"),
        ("six-day-grown --days 4,8", "has 5 flows, but needs 7"),
        ("month --days 3,30", "past the limit"),
        ("month --days x", "whole numbers"),
        ("month --days 3 --format nl", "not a format"),
        ("bank --model normal --days 3", "Give --branches"),
        ("thirty-days-fixed --format mps,dimacs", "invest_fixed_fee"),
    ],
)
def test_a_family_that_cannot_be_made_leaves_nothing(words, complaint, pegsc):
    done = pegsc("generate", *words.split(), "--out", "f")
    assert (done.status, Path("f").exists()) == (2, False) and complaint in done.err


MODEL = """
import numpy as np
from pegsc.models import newsvendor

def problem(cost=10, demands=(50, 150), seed=None, unused=0):
    drawn = demands if seed is None else np.random.default_rng(seed).uniform(50, 150, 3)
    return newsvendor(cost=cost, demands=drawn)
"""


def test_a_family_over_a_models_flags(pegsc):
    Path("shop.py").write_text(MODEL)
    words = ["--vary", "cost=10,20", "--vary", "demands=[40],[60, 80]", "--format", "smps,mps", "--out", "f"]
    assert pegsc("generate", "shop.py", *words).status == 0
    rows = [row for row in listed("f/manifest.csv") if row["format"] == "mps"]
    # A paper sells for 25 and goes back for 5.
    assert [float(row["objective"]) for row in rows] == approx([600, 1000, 200, 300])
    assert (rows[1]["name"], rows[1]["days"], rows[1]["scenarios"]) == ("newsvendor-cost10-demands_60_80", "2", "2")
    assert [solve(Path("f", row["file"])).objective * float(row["objective_scale"]) for row in rows] == approx(
        [600, 1000, 200, 300]
    )


@pytest.mark.slow
def test_seeds_go_to_the_model_or_to_the_sample(tmp_path):
    (model := tmp_path / "shop.py").write_text(MODEL)
    own = generate(model, "mps", "own", seeds=[3, 4], flags=["--cost", "12"]).listed
    assert [(row.name, row.seed) for row in own] == [("newsvendor-s3", 3), ("newsvendor-s4", 4)]
    assert own[0].objective != own[1].objective
    one, other = (generate("newsvendor", "mps", out, samples=[5, 400], seeds=[0, 1]).listed for out in "ab")
    assert one == other and [row.scenarios for row in one] == [5, 5, 400, 400]
    assert one[0].objective != one[1].objective and one[2].objective == approx(1311, rel=0.002)


@pytest.mark.parametrize(
    "words, complaint",
    [
        ("farmer --vary land=1,2", "no flags to vary"),
        ("farmer --seeds 2", "--seeds needs something to draw"),
        ("farmer --days 3", "--days is for a cash instance"),
        ("shop.py --vary cots=1,2", "Did you mean 'cost'"),
        ("shop.py --vary cost=", "has no values"),
        ("shop.py --vary cost=1,2 -- --cost 3", "both varied and set"),
        ("shop.py --vary cost=1,x", "shop.py"),
        ("shop.py --vary cost=1,2 --format dimacs", "not a minimum-cost-flow problem"),
        ("shop.py --sample 2,3 --seeds 9000", "passes the limit"),
    ],
)
def test_a_family_of_any_problem_that_cannot_be_made_leaves_nothing(words, complaint, pegsc):
    Path("shop.py").write_text(MODEL)
    done = pegsc("generate", "--out", "f", *words.split())
    assert (done.status, Path("f").exists()) == (2, False) and complaint in done.err


def test_one_flag_takes_several_sample_sizes(pegsc):
    Path("shop.py").write_text(MODEL)
    assert (
        pegsc("generate", "shop.py", "--sample", 3, 4, "--format", "mps", "--out", "f", "--", "--cost", 9).status == 0
    )
    assert [row["scenarios"] for row in listed("f/manifest.csv")] == ["3", "4"]


def test_members_that_are_one_problem_are_named(pegsc):
    Path("shop.py").write_text(MODEL)
    done = pegsc("generate", "shop.py", "--vary", "unused=1,2", "--out", "f")
    assert "newsvendor-unused2 is the same problem as newsvendor-unused1" in done.err


def test_no_one_factor_is_printed_for_files_that_have_two(pegsc):
    """An MPS file minimises, and a policy graph keeps the problem's sense."""
    done = pegsc("generate", "farmer", "--format", "mps,sof", "--out", "out")
    assert done.status == 0 and "by its file's objective_scale" in done.out
