"""SMPS, MPS and DIMACS files: public ones, random ones with enumerated optima, and small ones solved by hand."""

import csv
import re
from pathlib import Path

import pytest
from pytest import approx
from random_smps import random_sample
from small_smps import bounds, small

from pegsc.errors import InputError, PegscWarning
from pegsc.readers import read_dimacs, read_smps
from pegsc.solvers import load_problem, solve
from pegsc.writers import write

# Three units go by way of node 2 at 2 each, and the fourth directly at 5.
NETWORK = "c three nodes\np min 3 3\nn 1 4\nn 3 -4\na 1 2 0 3 1\na 2 3 0 9 1\na 1 3 0 9 5\n"


def round_trips(problem, folder):
    """The optimum of each form that the problem can be written in, read back."""
    program = problem.program()
    formats = ["smps", "mps", *(["smps-indep"] if program.independent() else [])]
    for format in [*formats, *(["dimacs"] if problem.name.endswith(".min") else [])]:
        written = write(problem, format, folder / format)
        yield solve(written.files[-1]).objective * written.objective_scale


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
@pytest.mark.parametrize("line", range(20))
def test_public_optima_and_again_after_writing(line, public_data, tmp_path):
    row = list(csv.DictReader((public_data / "optima.csv").read_text().splitlines()))[line]
    problem, optimum = load_problem(public_data / row["file"]), approx(float(row["optimum"]), rel=1e-6)
    found = solve(problem)
    assert (found.objective, found.scenarios) == (optimum, int(row["scenarios"] or 1))
    assert all(again == optimum for again in round_trips(problem, tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("mode", ["REPLACE", "ADD", "MULTIPLY"])
@pytest.mark.parametrize("section", ["INDEP", "BLOCKS", "SCENARIOS"])
def test_random_programs_with_every_kind_of_entry(section, mode, seed, tmp_path):
    seed += 6 * len(section + mode)
    sample = random_sample(seed, block_size=1 if section == "INDEP" else 3)
    problem, optimum = read_smps(sample.save(tmp_path, section, mode, explicit=seed % 4 < 2)), sample.optimum()
    assert solve(problem).objective == approx(optimum, rel=1e-7)
    if mode == "REPLACE":
        assert solve(problem, "ef").objective == approx(optimum, rel=1e-7)
        assert all(again == approx(optimum, rel=1e-7) for again in round_trips(problem, tmp_path))


@pytest.mark.parametrize(
    "edits",
    [
        [],
        [("\n", "\r\n")],
        [("    ", "\t")],
        [("ROWS\n", "* año\n\nROWS\n"), ("ENDATA\n", "")],
        [("ENDATA\n", "ENDDATA")],
        [("STOCH         SMALL", "NAME other"), ("PERIODS", "PERIODS       LP")],
        [("LATER", "a_long[name,1]")],
        [("LATER", "LA ER"), ("NEED", "NE D")],
        [("    RHS       NEED", "    rhs       NEED")],
        [("    RHS       CAP", "CAP")],
        [("TWO                0.5", "0.5")],
        [("TWO                0.5", "SECOND 0.5")],
        [("ONE", "ROOT")],
        [("CAP                      ONE", "COST ONE")],
        [("    NOW       NEED                 1\n", ""), ("RHS\n", "    NOW NEED 1\nRHS\n")],
        [(" N  COST\n", " N  COST\n N  NOTE\n"), ("NOW       NEED                 1", "NOW NEED 1 NOTE 99")],
        [("  6   TWO", "0.6D1 TWO")],
        [bounds("UP BND NOW 1e30")],
    ],
)
def test_files_as_they_are_found(edits, tmp_path):
    assert solve(small(tmp_path, *edits)).objective == approx(6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "edits, optimum",
    [
        ([("RHS\n", "RHS\n RHS COST 5\n")], 6 - 5),
        ([("ROWS\n", "OBJSENSE\n MAX\nROWS\n"), ("COST                 ", "COST -")], -6),
        (
            [
                ("ROWS\n", "OBJSENSE MAXIMIZE\nROWS\n"),
                ("COST                 ", "COST -"),
                ("RHS\n", "RHS\n RHS COST 5\n"),
            ],
            -11,
        ),
        ([("NEED                 4\n", "NEED 4\nRANGES\n RNG CAP 3\n")], 7),
        ([("NEED                 4\n", "NEED 4\nRANGES\n RNG NEED -1\n")], 3 + 4.5),
        ([("NEED                 4\n", "NEED 4\nRANGES\n RNG CAP -2\n"), (" L  CAP", " E  CAP")], 8),
        ([("NEED                 4\n", "NEED 4\nRANGES\n RNG CAP 2\n"), (" L  CAP", " E  CAP")], 10),
        ([("DISCRETE", "DISCRETE ADD")], 10),
        ([("DISCRETE", "DISCRETE MULTIPLY")], 10 + 1.5 * 14),
        ([bounds("UP BND NOW 4.5")], 4.5 + 1.5 * 1.5),
        ([bounds("UI BND NOW 4.5")], 4 + 1.5 * 2),
        ([bounds("BV BND NOW")], 1 + 1.5 + 1.5 * 5),
        ([bounds("FX BND NOW 1", "MI BND LATER")], 1 + 3 * 3),
        ([bounds("LO BND LATER 1")], 5 + 3),
        ([("RHS       NEED                 ", "LO BND LATER ")], 3 * 4 + 2),
        (
            [
                ("RHS       NEED                 2", "LATER COST 0.5"),
                ("RHS       NEED                 6", "LATER COST 1"),
            ],
            3,
        ),
        ([("    NOW       NEED                 1\n", ""), ("RHS       NEED                 ", "NOW NEED ")], 2),
    ],
)
def test_features_solved_by_hand(edits, optimum, tmp_path):
    problem = read_smps(small(tmp_path, *edits))
    assert solve(problem).objective == approx(optimum)
    assert all(again == approx(optimum) for again in round_trips(problem, tmp_path))


@pytest.mark.parametrize(
    "stoch",
    [
        "BLOCKS DISCRETE\n BL B TWO 0.5\n RHS NEED 2\n LATER COST 0.5\n BL B TWO 0.5\n RHS NEED 6\n",
        "SCENARIOS\n SC A 'ROOT' 0.5 TWO\n RHS NEED 2\n LATER COST 0.5\n SC B A 0.5 TWO\n RHS NEED 6\n",
    ],
)
def test_what_is_omitted_comes_from_the_first_outcome_or_the_parent(stoch, tmp_path):
    assert solve(small(tmp_path, sto=f"STOCH\n{stoch}")).objective == approx(0.5 * 4)


def test_a_first_scenario_may_overwrite_the_first_stage(tmp_path):
    stoch = "STOCH\nSCENARIOS\n SC A ROOT 0.5 ONE\n RHS CAP 5 NEED 2\n SC B A 0.5 TWO\n RHS NEED 6\n"
    assert solve(small(tmp_path, sto=stoch)).objective == approx(5 + 1.5)


def test_probabilities_near_one_are_rescaled_with_a_warning(tmp_path):
    with pytest.warns(PegscWarning, match="sum to 0.998"):
        assert solve(small(tmp_path, ("0.5", "0.499"), bounds("UP BND NOW 0"))).objective == approx(12)


def test_a_list_or_any_of_its_files_names_the_problem(tmp_path):
    small(tmp_path)
    for old, new in [("cor", "a.core"), ("tim", "b.time"), ("sto", "c.stoch")]:
        (tmp_path / f"small.{old}").rename(tmp_path / new)
    with pytest.raises(InputError, match="no time file"):
        read_smps(tmp_path / "a.core")
    (tmp_path / "list.smps").write_text("c.stoch\na.core\nb.time")
    assert [solve(tmp_path / name).objective for name in ("list.smps", "a.core", "c.stoch")] == approx([6] * 3)


@pytest.mark.parametrize(
    "edit, complaint",
    [
        (("DISCRETE", "SUB"), "sto, line 2: the distribution SUB is not supported"),
        (("0.5", "0.4"), "sto, line 3: .* sum to 0.8"),
        (("0.5", "-0.5"), "sto, line 3: the probability -0.5"),
        (("RHS       NEED                 6", "RHS NEAD 6"), "sto, line 4: 'NEAD' is not a row .* 'NEED'"),
        (("RHS       NEED                 6", "LATR NEED 6"), "sto, line 4: 'LATR' is not a column"),
        (("RHS       NEED", "RHS CAP"), "sto, line 3: .* needed in period ONE"),
        (("INDEP", "BLOCKS"), "sto, line 3: this entry belongs to no block"),
        (("INDEP", "CHANCE"), "sto, line 2: CHANCE is not supported"),
        (("COST                 3", "COST 3,5"), "cor, line 9: '3,5' is not a number"),
        (("COST                 3", "COST nan"), "cor, line 9: 'nan' is not a number"),
        (("NOW       NEED                 1", "NOW CAP 2"), "cor, line 8: .* already given on line 7"),
        (("3   NEED", "3 CAP"), "cor, line 9: .* later period"),
        ((" G  NEED", " X  NEED"), "cor, line 5: 'X' is not a row type"),
        (("RHS\n", "QUADOBJ\n"), "cor, line 10: QUADOBJ is not supported"),
        (bounds("SC BND NOW 4"), "cor, line 13: 'SC' is not a supported bound type"),
        (("LATER     NEED                     TWO", "LATER NEED ONE"), "tim, line 4: the period 'ONE' is named twice"),
        (("LATER     NEED                     TWO", "NOW NEED TWO"), "tim, line 4: the column 'NOW' does not follow"),
    ],
)
def test_a_malformed_file_gets_its_name_line_and_cause(edit, complaint, pegsc, tmp_path):
    done = pegsc("solve", small(tmp_path, edit))
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert re.search(rf"small\.{complaint}", done.err)


def test_a_file_past_the_node_limit_is_refused_with_its_count(tmp_path):
    names = [f"C{at}" for at in range(40)]
    columns = "".join(f" {name} NEED 1\n" for name in names)
    stoch = "".join(f" {name} COST {cost} 0.5\n" for name in names for cost in (1, 2))
    with pytest.raises(InputError, match=f"{2**40:,} scenarios"):
        solve(small(tmp_path, ("RHS\n", f"{columns}RHS\n"), sto=f"STOCH\nINDEP DISCRETE\n{stoch}"), "compact")


@pytest.mark.parametrize(
    "old, new, optimum",
    [
        ("\n", "\r\n", 11),
        (" ", "\t", 11),
        ("n 3 -4\na 1 2 0 3 1", "a 1 2 0 3 1\nn 3 -4", 11),
        ("0 3 1", "0 -1 1", 8),
        ("0 9 5", "2 9 5", 14),
        ("0 9 5", f"0 {2**63 - 1} 5", 11),
        ("0 3 1", "0 3.5 1", 9.5),
        ("p min 3 3", "p min 3 4\na 2 2 0 5 -1", 6),
    ],
)
def test_networks_solved_by_hand(old, new, optimum, tmp_path):
    (tmp_path / "net.min").write_text(NETWORK.replace(old, new), newline="")
    problem = read_dimacs(tmp_path / "net.min")
    assert solve(problem).objective == approx(optimum)
    assert all(again == approx(optimum) for again in round_trips(problem, tmp_path))


@pytest.mark.parametrize(
    "old, new, status, complaint",
    [
        ("p min 3 3", "p min 3 4", 2, "line 2: 4 arcs are stated"),
        ("p min 3 3", "p min 3 2", 2, "line 7: this arc is one more"),
        ("p min", "p max", 2, "line 2: the problem type 'max'"),
        ("p min 3", "p min 99999999999", 2, "line 2: 99999999999 must be"),
        ("a 2 3", "a 2 4", 2, "line 6: 4 must be a whole number from 1 to 3"),
        ("n 3", "n 1", 2, "line 4: node 1 has a supply already"),
        ("0 9 5", "0 9", 2, "line 7: expected"),
        ("n 3 -4", "n 3 -3", 1, "the supplies sum to 1"),
        ("p min 3 3", "p min 3 4\na 2 2 0 -1 -1", 1, "unbounded"),
    ],
)
def test_networks_without_an_answer(old, new, status, complaint, pegsc):
    Path("net.min").write_text(NETWORK.replace(old, new))
    done = pegsc("solve", "net.min")
    assert done.status == status and "net.min" in done.err and complaint in done.err
