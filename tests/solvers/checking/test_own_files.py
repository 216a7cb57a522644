"""`check` on the user's own bytes: a file, files written earlier, and a manifest. And its limits and signals."""

import gzip
import hashlib
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx
from small_smps import FILES, small

from pegsc.errors import NoAnswerError
from pegsc.solvers import check, load_problem, solve
from pegsc.solvers.checking import comparing, running
from pegsc.solvers.checking.subjects import target_of
from pegsc.solvers.outside import catalogue
from pegsc.solvers.outside.catalogue import SOLVERS
from pegsc.solvers.outside.solver import TimeLimits, Verdict
from pegsc.solvers.runtime.processes import workspace
from pegsc.writers import smps, write

pytestmark = pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")

# The LP format has tests of its own.
BY_NAME = {solver.name: replace(solver, formats=tuple(set(solver.formats) - {"lp"})) for solver in SOLVERS}


@pytest.fixture
def using(monkeypatch):
    def use(*solvers):
        chosen = [BY_NAME.get(solver, solver) for solver in solvers]
        for absence in filter(None, (solver.absence for solver in chosen)):
            pytest.skip(absence)
        monkeypatch.setattr(catalogue, "usual", lambda: chosen)

    return use


def on_original(agreement):
    return {made.solver: made for made in agreement.checks if made.source == "original"}


def edit(file, old, new):
    assert old in (text := Path(file).read_text())
    Path(file).write_text(text.replace(old, new))


def penalised(folder):
    """Order at 1 now, or at 3 later, beside ways out at 1e10. Ordering 80 is best, and costs 80 + 3 * 30 / 4."""
    ways_out = "".join(f" S{at} COST 1e10 NEED 1\n" for at in range(8))
    stoch = "".join(f" RHS NEED {demand} TWO 0.25\n" for demand in (20, 50, 80, 110))
    edits = ("RHS\n", f"{ways_out}RHS\n"), ("CAP                 10", "CAP 200")
    return small(folder, *edits, sto=f"STOCH big\nINDEP DISCRETE\n{stoch}ENDATA\n")


def test_a_large_penalty_does_not_widen_agreement(tmp_path, using):
    using("GLPK")
    target = target_of(solve(file := penalised(tmp_path)))
    assert [target.met_by("optimal", value) for value in (102.5, 102.50001, 102.501, 110, 0)] == [1, 1, 0, 0, 0]
    (made,) = (made for made in check(file).checks if made.solver == "GLPK")
    assert (made.objective, made.agrees) == (approx(102.5), True) and "its usual ones gave 110" in made.note


@pytest.mark.slow
def test_a_solver_that_a_big_m_defeats_is_no_confirmation(tmp_path, using):
    using("glpsol")
    switch = " M 'MARKER' 'INTORG'\n ON COST 1 CAP -1e7\n M 'MARKER' 'INTEND'\n    LATER     COST"
    agreement = check(small(tmp_path, ("    LATER     COST", switch), ("CAP                 10", "CAP 0")))
    (made,) = (made for made in agreement.checks if made.kind == "outside")
    assert (agreement.objective, agreement.agree, made.agrees) == (approx(7), False, False) and "big-M" in made.note


def test_an_optimum_of_zero_is_met_by_rounding_alone(tmp_path):
    target = target_of(solve(small(tmp_path, ("RHS\n", " FINE COST 1e12 NEED 1\nRHS\n RHS COST 6\n"))))
    assert [target.met_by("optimal", value) for value in (1e-13, -1e-13, 1e-6)] == [True, True, False]


def test_nothing_is_confirmed_beside_an_answer_that_is_not_verified(pegsc, using, monkeypatch):
    def unsure(*_, **__):
        raise NoAnswerError("farmer: the answer could not be verified.")

    using("glpsol")
    monkeypatch.setattr(comparing, "solve", unsure)
    done = pegsc("check", "farmer")
    assert done.status == 1 and "108,390" in done.out and "could not be verified" in done.err
    assert "agrees" not in done.out and "Confirmed" not in done.out


def test_each_solver_makes_what_it_will_of_an_added_objsense(tmp_path, using):
    using("SCIP", "GLPK", "clp")
    written = write(load_problem("six-day"), "mps", tmp_path)
    edit(written.files[0], "ROWS\n", "OBJSENSE\n    MAX\nROWS\n")
    agreement = check(written.files[0])
    found = on_original(agreement)
    assert (agreement.agree, found["SCIP"].agrees, found["GLPK"].status) == (False, True, "not checked")
    assert found["clp"].objective * written.objective_scale == approx(0.053419185) and "OBJSENSE" in found["clp"].note
    assert [made.agrees for made in agreement.checks if made.source == "rewritten"] == [True] * 3


@pytest.mark.parametrize("packed", [False, True])
def test_a_solver_gets_the_very_bytes(packed, tmp_path, using):
    content, seen = FILES["cor"].replace("\n", "\r\n").encode() + b"* a\xf1o\r\n", []
    (file := tmp_path / f"-odd name.mps{'.gz' * packed}").write_bytes(gzip.compress(content) if packed else content)

    def command(run):
        seen.append(run.file.read_bytes())
        return BY_NAME["glpsol"].command(run)

    using(replace(BY_NAME["glpsol"], command=command))
    agreement = check(file)
    assert [(made.source, made.objective) for made in agreement.checks] == [("original", 4), ("rewritten", 4)]
    assert seen[0] == content != seen[1]


@pytest.mark.parametrize(
    "stoch, note",
    [
        ("INDEP DISCRETE\n RHS NEED 2 TWO 0.5\n RHS NEED 6 TWO 0.5", ""),
        ("INDEP DISCRETE ADD\n RHS NEED 2 TWO 0.5\n RHS NEED 6 TWO 0.5", "reads ADD as REPLACE"),
        ("INDEP DISCRETE\n RHS NEED 2 TWO 0.5\n RHS NEED 6 TWO 0.5\n NOW NEED 2 TWO 1", "merges"),
        ("INDEP DISCRETE\n RHS NEED 2 TWO 0.805\n RHS NEED 6 TWO 0.2", "--keep-probabilities"),
        ("BLOCKS DISCRETE\n BL B TWO 0.5\n RHS NEED 2\n NOW NEED 2\n BL B TWO 0.5\n RHS NEED 6", "omits"),
        ("SCENARIOS DISCRETE\n SC A ROOT 0.5 TWO\n LATER COST 2 NEED 2\n SC B ROOT 0.5 TWO", "second pair"),
        ("SCENARIOS DISCRETE\n SC A ROOT 0.5 TWO\n RHS NEED 6\n SC B A 0.5 TWO", "leave ROOT"),
    ],
)
def test_scip_checks_only_the_smps_that_it_reads(stoch, note, tmp_path, using):
    using("SCIP")
    problem = load_problem(small(tmp_path, sto=f"STOCH SMALL\n{stoch}\nENDATA\n"))
    subject = comparing.original(problem, target_of(solve(problem)))
    with workspace() as space:
        ((made,),) = running.run_checks([subject], running.Panel(catalogue.usual()), space, TimeLimits())
    assert made.agrees is (None if note else True) and note in made.note


def test_kept_probabilities_are_those_that_scip_takes(tmp_path, using):
    using("SCIP")
    stoch = "STOCH SMALL\nINDEP DISCRETE\n RHS NEED 2 TWO 0.805\n RHS NEED 6 TWO 0.2\nENDATA\n"
    agreement = check(load_problem(small(tmp_path, sto=stoch), keep_probabilities=True))
    assert agreement.agree and [made.objective for made in agreement.checks] == approx([2 + 0.2 * 3 * 4] * 6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, format, suffix, old, new",
    [
        ("six-day", "smps", ".sto", "-3.1337", "-4.1337"),
        ("six-day", "smps", ".sto", "SC S2 ", "SC S1 "),
        ("six-day", "mps", ".mps", "142.964", "142.974"),
        ("six-day", "mps", ".mps", "COLUMNS", "COLUMN"),
        ("six-day", "mps", ".mps", "by -1e-05", "by -1e-06"),
        ("thirty-days", "dimacs", ".min", " -15\n", " -16\n"),
    ],
)
def test_files_written_earlier_pass_until_they_are_edited(name, format, suffix, old, new, pegsc, using):
    using("glpsol")
    pegsc("write", name, "--format", format, "--out", "out")
    pegsc("write", "farmer", "--out", "out")
    file = Path("out", name + suffix)
    file.write_text(("c" if format == "dimacs" else "*") + " A remark changes nothing.\n" + file.read_text())
    before = pegsc("check", name, "--files", "out", "--json")
    assert (before.status, before.json["agree"]) == (0, True) and "not checked: farmer.smps" in before.err
    edit(file, old, new)
    after = pegsc("check", name, "--files", "out", "--json")
    assert (after.status, after.json["agree"], after.json["objective"]) == (1, False, before.json["objective"])


@pytest.mark.slow
def test_a_process_of_its_own_reads_back_what_is_large(pegsc, using, monkeypatch):
    using()
    monkeypatch.setattr(running, "_SMALL", 0)
    (made,) = pegsc("check", "six-day", "--json").json["checks"][:1]
    assert (made["kind"], made["objective"]) == ("read-back", approx(0.053419185))


@pytest.fixture
def manifest(pegsc, using):
    using("glpsol")
    lines = ["name,format,file,objective_scale,objective,sha256"]
    for name, format, optimum in [
        ("farmer", "smps", 108390),
        ("thirty-days", "dimacs", 0.4737163),
        ("month", "smps-indep", ""),
    ]:
        written = write(load_problem(name), format, "family")
        for file in written.files:
            digest = hashlib.sha256(file.read_bytes()).hexdigest()
            lines.append(f"{name},{format},{file.name},{written.objective_scale},{optimum},{digest}")
    Path("family/manifest.csv").write_text("\n".join(lines))
    return lambda: pegsc("check", "family/manifest.csv", "--json")


def test_a_manifest_is_confirmed(manifest, pegsc):
    done = manifest()
    assert (done.status, done.json["agree"]) == (0, True)
    found = [made["objective"] for made in done.json["checks"] if made["kind"] == "outside"]
    assert found == approx([108390, 0.4737163])
    assert "4 files with no optimum listed were not solved" in pegsc("check", "family/manifest.csv").out


@pytest.mark.parametrize(
    "spoil, kinds",
    [
        (lambda: edit("family/manifest.csv", "108390", "108391"), {"outside", "read-back"}),
        (lambda: edit("family/farmer.sto", " 16\n", " 17\n"), {"outside", "read-back", "checksum"}),
        (lambda: edit("family/month-indep.cor", "ROWS", "* a remark\nROWS"), {"checksum"}),
        (lambda: os.remove("family/thirty-days.min"), {"checksum"}),
    ],
)
def test_a_manifest_that_is_no_longer_true_fails(spoil, kinds, manifest):
    spoil()
    done = manifest()
    assert (done.status, done.json["agree"]) == (1, False)
    assert {made["kind"] for made in done.json["checks"] if made["agrees"] is False} == kinds


@pytest.mark.parametrize(
    "words, complaint",
    [
        ("flows.csv", "no manifest"),
        ("farmer --files absent", "no such folder"),
        ("farmer --files .", "holds no SMPS"),
        ("farmer --files . --out kept", "Leave out --out"),
    ],
)
def test_what_cannot_be_checked_is_one_line(words, complaint, pegsc):
    Path("flows.csv").write_text("date,flow\n2024-01-02,5\n")
    done = pegsc("check", *words.split())
    assert (done.status, done.err.count("\n")) == (2, 1) and complaint in done.err


@pytest.mark.slow
def test_the_time_limit_is_shared_and_a_solver_that_hangs_holds_up_no_other(using):
    started = []

    def hang(*_):
        started.append(True)
        return [sys.executable, "-c", "import time; time.sleep(600)"]

    quick = replace(BY_NAME["GLPK"], command=lambda *_: ["true"], verdict=lambda *_: Verdict("optimal", -108390))
    using(replace(BY_NAME["SCIP"], command=hang), quick)
    agreement = check("farmer", overall_limit=1.5)
    assert [made.note for made in agreement.checks if made.solver == "SCIP"] == ["no answer within 1.5 s"] * 3
    assert (len(started), agreement.agree) == (1, True)


def test_the_time_limit_covers_reading_the_problem(pegsc, monkeypatch):
    monkeypatch.setattr(comparing, "_SECONDS_TO_FINISH", 0)
    Path("slow.py").write_text("import time\nwhile True: time.sleep(0.01)")
    done = pegsc("check", "slow.py", "--time-limit", 0.2, "--json")
    assert (done.status, done.json["agree"], done.json["status"]) == (1, None, "limit") and "being read" in done.err


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_termination_while_writing_keeps_the_old_files_and_leaves_no_others(pegsc, monkeypatch):
    def scenarios():
        signal.raise_signal(signal.SIGTERM)
        yield

    pegsc("write", "farmer")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    monkeypatch.setattr(smps, "scenarios_context", lambda *_: {"scenarios": scenarios()})
    assert pegsc("write", "farmer", "--digits", 1).status == 130
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


@pytest.mark.skipif(os.name != "posix", reason="needs signals and a shell")
@pytest.mark.slow
@pytest.mark.parametrize("ending", ["SIGTERM", "SIGKILL"])
@pytest.mark.parametrize("words", ["check five-days --solver glpsol", "solve farmer --solver glpk"])
def test_a_termination_ends_the_solvers_and_removes_the_scratch_files(words, ending, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    (fake := tmp_path / "glpsol").write_text(
        f"#!/bin/sh\nsleep 600 &\necho $! > {tmp_path}/new\nmv {tmp_path}/new {tmp_path}/pid\nwait\n"
    )
    fake.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}", "TMPDIR": str(scratch)}
    with subprocess.Popen([sys.executable, "-m", "pegsc.cli", *words.split()], env=environment) as process:
        while not (tmp_path / "pid").exists() and process.poll() is None:
            time.sleep(0.02)
        assert list(scratch.iterdir())
        process.send_signal(getattr(signal, ending))
        assert process.wait(60) != 0

    def tidy():
        state = subprocess.run(["ps", "-o", "stat=", "-p", (tmp_path / "pid").read_text().strip()], capture_output=True)
        return state.stdout.strip()[:1] in (b"", b"Z") and not list(scratch.iterdir())

    assert any(tidy() or time.sleep(0.05) for _ in range(400))


def test_a_manifest_that_is_too_new_is_refused(pegsc):
    Path("manifest.csv").write_text(
        "format,file,objective_scale,objective,sha256,manifest_format\nmps,a.mps,1,2,ab,99\n"
    )
    done = pegsc("check", "manifest.csv")
    assert done.status == 2 and "manifest_format is 99" in done.err and "Upgrade" in done.err
