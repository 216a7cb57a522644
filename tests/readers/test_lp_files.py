"""LP files: those that other programs write, those that people type, and ours in other solvers."""

import csv
import gzip
import shutil
import subprocess
from pathlib import Path

import highspy
import pytest
from pytest import approx
from random_smps import KINDS, random_sample
from small_smps import FILES, bounds, small

from pegsc.errors import InputError, PegscWarning
from pegsc.readers import read_lp, sources
from pegsc.solvers import load_problem, solve
from pegsc.writers import write

pytestmark = pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")


def in_highs(file):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(file)) != highspy.HighsStatus.kError
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def in_scip(file):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(file))
    model.optimize()
    return model.getObjVal()


def in_glpk(file):
    glp = pytest.importorskip("swiglpk")
    glp.glp_term_out(glp.GLP_OFF)
    problem = glp.glp_create_prob()
    assert glp.glp_read_lp(problem, None, str(file)) == 0
    glp.glp_scale_prob(problem, glp.GLP_SF_AUTO)
    glp.glp_adv_basis(problem, 0)
    glp.glp_simplex(problem, None)
    if not glp.glp_get_num_int(problem):
        return glp.glp_get_obj_val(problem)
    glp.glp_intopt(problem, None)
    return glp.glp_mip_obj_val(problem)


def in_cbc(file):
    subprocess.run(["cbc", file, "-solve", "-solution", "cbc.txt"], check=True, capture_output=True)
    return float(Path("cbc.txt").read_text().split("\n")[0].split()[-1])


def everywhere(problem):
    written = write(problem, "lp", "out")
    readers = (in_highs, in_scip, in_glpk, lambda file: solve(file).objective)
    return [optimum(written.files[0]) * written.objective_scale for optimum in readers]


def typed(text):
    Path("typed.lp").write_text(text)
    return "typed.lp"


@pytest.mark.slow
def test_every_public_problem_keeps_its_optimum_through_lp(public_data):
    rows = list(csv.DictReader((public_data / "optima.csv").read_text("utf-8").splitlines()))
    assert len(rows) == 20
    for row in rows:
        assert everywhere(load_problem(public_data / row["file"])) == approx([float(row["optimum"])] * 4, rel=1e-6), row


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_programs_keep_their_optimum_through_lp(seed, tmp_path):
    sample = random_sample(seed, kinds=KINDS, block_size=2)
    assert everywhere(load_problem(sample.save(tmp_path, "BLOCKS"))) == approx([sample.optimum()] * 4, rel=1e-7)
    if shutil.which("cbc"):
        assert in_cbc("out/r.lp") == approx(in_highs("out/r.lp"), rel=1e-6)


@pytest.mark.parametrize("name", ["inflow", "E5", "1st", "free", "End", "a-b", "x<1>", "nan", "st", "bin", "x" * 150])
def test_a_name_that_means_something_in_lp_is_changed(name, tmp_path):
    core = small(tmp_path, bounds("UI BND NOW 4.5"), ("NOW", name), ("NEED", f"{name}."))
    core.with_suffix(".mps").write_text(core.read_text())
    assert everywhere(load_problem(core)) == approx([4 + 3 * 2 / 2] * 4)
    assert everywhere(load_problem(core.with_suffix(".mps"))) == approx([4] * 4)


@pytest.mark.parametrize(
    "text, optimum",
    [
        ("max 3x+2y\nst\nx+y<=4\nx+3y<=6\nx<=3\nend", 11),
        ("Maximize\n obj: 3 x\n + 2 y + 7\nSubject To\n c1: x + y\n =< 4\nBounds\n x <= 3\nEnd", 18),
        (
            "\\* Pyomo *\\\nmin\nOBJ:\n+1 x(a_1)\ns.t.\nc_l_c_:\n+2 x(a_1)\n>= 3\n\nbounds\n 0 <= x(a_1) <= +inf\nend",
            1.5,
        ),
        ("Minimize\n x[1,-2] + 2 x[b]\nSubject To\n R[0]: x[1,-2] + x[b] >= 2\nBounds\n x[1,-2] <= .5\nEnd", 3.5),
        ("min\n x\nst\n r: -5 <= x - y <= 3\nbounds\n x free\n y = 2\nend", -3),
        ("max\n x\nst\n r: 3 >= x - y >= -5\nbounds\n -inf <= x\n 2 >= y\nend", 5),
        ("min\n x + x - -1e0 x\nst\n x + 2 >= 5\n -x >= -1e30\nend", 9),
        ("max\n x + y + z\nst\n 2 x + 2 y <= 7\ngenerals\n x\nbinary\n y z\nsemi\nend", 4),
        ("max\n end + bin\nst\n st: end + bin <= 5\nbounds\n end <= 1\n bin <= 2\nend", 3),
        ("min\n obj:\nst\n x >= 1\nend", 0),
        ("min\n x\nst\n c: x >= 1\nlazy constraints\n d: x >= 2\nend", 2),
    ],
)
def test_what_people_and_programs_write_is_read(text, optimum):
    assert solve(typed(text)).objective == approx(optimum)


@pytest.mark.parametrize(
    "text, complaint",
    [
        ("min\n x + [ x ^ 2 ] / 2\nst\n x >= 1\nend", "line 2: quadratic"),
        ("min\n x\nst\n b = 1 -> x >= 1\nend", "line 4: indicator"),
        ("min\n x\nst\n x >= 1\nsemi-continuous\n x\nend", "line 5: this section is not supported"),
        ("min\n x\nst\n x >= 2 y\n y >= 1\nend", "line 4: expected one number"),
        ("min\n x\nst\n x >= 1 + y\nend", "line 4: expected one number"),
        ("min\n x\nst\n x >= 1,5\nend", "line 4: expected one number"),
        ("min\n 1,5 x\nst\n x >= 1\nend", "line 2: expected"),
        ("min\n x y\nst\n x >= 1\nend", "line 2: expected"),
        ("min\n x\nst\n c: x >= 1\n c: x >= 2\nend", "line 5: the row 'c' is named twice"),
        ("min\n x\nst\n c: 1 <= x >= 2\nend", "point the same way"),
        ("min\n x\nst\n c: x >=", "expected a number"),
        ("max: 3x + 2y;\nc1: x + y <= 4;", "lp_solve"),
        ("", "expected Minimize"),
    ],
)
def test_what_cannot_be_read_is_refused_by_its_line(text, complaint):
    with pytest.raises(InputError, match=complaint):
        read_lp(typed(text))


def test_a_file_that_may_be_cut_short_gets_a_warning():
    with pytest.warns(PegscWarning, match="no End"):
        read_lp(typed("min\n x\nst\n x >= 1\n"))


def test_an_lp_file_may_be_gzipped_or_have_any_name(pegsc):
    pegsc("write", "farmer", "--format", "lp")
    Path("packed.lp.gz").write_bytes(gzip.compress(content := Path("farmer.lp").read_bytes()))
    Path("plain.txt").write_bytes(content)
    for name in ("packed.lp.gz", "plain.txt"):
        assert pegsc("solve", name, "--json").json["original_objective"] == approx(108390)


def test_a_folder_of_one_smps_problem_is_that_problem(pegsc, tmp_path):
    pegsc("write", "farmer", "--out", "listed")
    pegsc("write", "farmer", "--format", "mps", "--out", "listed")
    assert pegsc("solve", "listed", "--json").json["original_objective"] == approx(108390)
    Path("odd").mkdir()
    for name, suffix in [("a", "cor"), ("b", "tim"), ("c", "sto")]:
        Path("odd", f"{name}.{suffix}.gz").write_bytes(gzip.compress(FILES[suffix].encode()))
    assert pegsc("solve", "odd/", "--json").json["objective"] == approx(6)
    pegsc("write", "newsvendor", "--out", "listed")
    done = pegsc("solve", "listed")
    assert done.status == 2 and "2 SMPS problems: farmer.smps, newsvendor.smps" in done.err


@pytest.mark.slow
@pytest.mark.parametrize(
    "line, megabytes, complaint",
    [("    X         COST   1" + " " * 41, 420, "200 MB"), (" X C 1", 21, "8,000,000 names")],
)
def test_a_small_gzip_of_a_huge_file_is_refused_unread(line, megabytes, complaint, pegsc):
    block = gzip.compress(f"{line}\n".encode() * (1_000_000 // (len(line) + 1)))
    Path("huge.mps.gz").write_bytes(gzip.compress(b"ROWS\n N C\nCOLUMNS\n") + block * megabytes)
    done = pegsc("solve", "huge.mps.gz")
    assert (done.status, done.err.count("\n")) == (2, 1) and complaint in done.err and "PEGSC_MEMORY_GB" in done.err


def test_the_limits_follow_the_memory_that_is_stated(monkeypatch):
    monkeypatch.setattr(sources, "MAX_FIELDS", 20)
    file = typed(f"min\n{'+'.join(f'x{at}' for at in range(15))}\nend")
    with pytest.raises(InputError, match="limit of 20 names"):
        read_lp(file)
    monkeypatch.setenv("PEGSC_MEMORY_GB", "8")
    assert len(read_lp(file).program().core.columns) == 15
