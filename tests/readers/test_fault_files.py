"""Small files that the first release refused or misjudged, each with its right value."""

from pathlib import Path

import pytest
from pytest import approx

from pegsc.solvers.outside import catalogue

FAULTS = Path(__file__).with_name("faults")


@pytest.mark.parametrize(
    "words, optimum, warning",
    [
        ("repeated-rhs.cor", 60, ""),
        ("spaced-period.cor", 60, ""),
        ("zipped.smps", 60, ""),
        ("empty-stoch.cor", 24, "the core is the only scenario"),
        ("sum-message.cor", 24 + 7 * 18 * 0.2 / 1.000002, "sum to 1.000002,"),
        ("rescaled.cor", 24 + 7 * 18 * 0.2 / 1.005, "sum to 1.005,"),
        ("rescaled.cor --keep-probabilities", 49.2, "taken as written"),
    ],
)
def test_a_file_gives_its_optimum(words, optimum, warning, pegsc):
    name, *flags = words.split()
    done = pegsc("solve", FAULTS / name, "--json", *flags)
    assert (done.status, done.json["objective"]) == (0, approx(optimum))
    assert warning in done.err and bool(done.err) == bool(warning)


@pytest.mark.slow
def test_every_solver_finds_the_optimum_beside_huge_penalties(pegsc, monkeypatch):
    monkeypatch.setattr(
        catalogue, "usual", lambda: [solver for solver in catalogue.FREE if solver.name in ("SCIP", "GLPK")]
    )
    found = pegsc("check", FAULTS / "big.cor", "--json").json
    answers = [made["objective"] for made in found["checks"] if made["status"] != "not checked"]
    assert found["agree"] and answers == approx([102.5] * len(answers))
