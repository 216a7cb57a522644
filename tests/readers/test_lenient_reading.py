"""Files that other solvers take: harmless repeats, empty stoch files, periods with blanks, gzip and uneven sums."""

import gzip

import pytest
from pytest import approx
from small_smps import FILES, small

from pegsc.errors import InputError, PegscWarning
from pegsc.readers import read_smps, sources
from pegsc.solvers import load_problem, solve
from pegsc.writers import write

DAYS = ("ONE", "Day 1"), ("TWO", "Day 2")
EXPLICIT = "TIME\nPERIODS\n ONE\n TWO\nROWS\n CAP ONE\n NEED TWO\nCOLUMNS\n NOW ONE\n LATER TWO\n"
BLOCKS = "STOCH\nBLOCKS DISCRETE\n BL B TWO {}\n RHS NEED 2\n BL B TWO {}\n RHS NEED 6\n"
SCENARIOS = "STOCH\nSCENARIOS\n SC A ROOT {} TWO\n RHS NEED 2\n SC B ROOT {} TWO\n RHS NEED 6\n"
INDEP = "STOCH\nINDEP DISCRETE\n RHS NEED 2 TWO {}\n RHS NEED 6 TWO {}\n"


@pytest.mark.filterwarnings("ignore:.*coefficient is repeated")
@pytest.mark.parametrize("suffix", ["cor", "tim"])
def test_any_line_of_data_may_be_repeated(suffix, tmp_path):
    for line in FILES[suffix].splitlines(keepends=True):
        if line.startswith(" "):
            assert solve(small(tmp_path, **{suffix: FILES[suffix].replace(line, 2 * line)})).objective == approx(6)


def test_a_repeated_coefficient_gets_a_warning_since_some_solvers_add_it(tmp_path):
    with pytest.warns(PegscWarning, match="line 10: a coefficient is repeated"):
        read_smps(small(tmp_path, ("RHS\n", " LATER NEED 1\nRHS\n")))


@pytest.mark.parametrize(
    "stoch", ["", "* nothing\n", "STOCH SMALL\nENDATA\n", "STOCH\nINDEP DISCRETE\nENDATA", "SCENARIOS\n"]
)
def test_an_empty_stoch_file_leaves_the_core(stoch, tmp_path):
    with pytest.warns(PegscWarning, match="no outcomes"):
        problem = read_smps(small(tmp_path, sto=stoch))
    assert (solve(problem).objective, solve(write(problem, "smps", tmp_path / "out").files[-1]).objective) == approx(
        (4, 4)
    )


@pytest.mark.parametrize(
    "files",
    [
        {},
        {"tim": EXPLICIT},
        {"sto": BLOCKS.format(0.5, 0.5)},
        {"sto": SCENARIOS.format(0.5, 0.5)},
        {"sto": FILES["sto"].replace("TWO", "")},
    ],
)
def test_a_period_may_have_a_blank_in_its_name(files, tmp_path):
    assert solve(small(tmp_path, *DAYS, **files)).objective == approx(6)


@pytest.mark.parametrize(
    "listed, named", [(".gz", "all.smps"), ("", "all.smps"), ("", "small.cor.gz"), ("", "small.sto.gz")]
)
def test_gzipped_files_are_read(listed, named, tmp_path):
    for suffix, text in FILES.items():
        (tmp_path / f"small.{suffix}.gz").write_bytes(gzip.compress(text.encode()))
    (tmp_path / "all.smps").write_text("".join(f"small.{suffix}{listed}\n" for suffix in FILES))
    assert solve(tmp_path / named).objective == approx(6)


def test_gzip_is_held_to_the_size_limit_and_damage_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "MAX_MEGABYTES", 1)
    file, network = tmp_path / "net.min.gz", b"p min 2 1\nn 1 4\nn 2 -4\nn 1 4\na 1 2 0 9 3\n"
    file.write_bytes(gzip.compress(network))
    assert solve(file).objective == approx(12)
    for content, complaint in [
        (gzip.compress(network + b"\n" * 10**6), "limit of 1 MB"),
        (gzip.compress(network)[:-9], "damaged"),
    ]:
        file.write_bytes(content)
        with pytest.raises(InputError, match=complaint):
            load_problem(file)


def test_a_sum_just_off_one_is_shown(tmp_path):
    with pytest.warns(PegscWarning, match=r"sum to 1\.000002,"):
        read_smps(small(tmp_path, sto=INDEP.format(0.800002, 0.2)))


@pytest.mark.parametrize("stoch", [INDEP, BLOCKS, SCENARIOS])
@pytest.mark.parametrize("low", [0.805, 0.6])
def test_probabilities_can_be_kept_as_written(stoch, low, pegsc, tmp_path):
    """Buy 2 now and, one time in five, 4 more at 3. The constant of 5 is certain, whatever the others sum to."""
    file = small(tmp_path, ("RHS\n    RHS", "RHS\n RHS COST -5\n RHS"), sto=stoch.format(low, 0.2))
    done = pegsc("solve", file, "--keep-probabilities", "--json")
    assert done.json["objective"] == approx(2 + 0.2 * 3 * 4 + 5) and "taken as written" in done.err
    pegsc("write", file, "--keep-probabilities", "--out", "out")
    assert pegsc("solve", "out/small.smps", "--keep-probabilities", "--json").json["original_objective"] == approx(9.4)
    assert ("--keep-probabilities" in pegsc("solve", file).err) == (low == 0.6)


def test_the_flag_gets_a_warning_where_there_is_no_file(pegsc):
    assert "is not used" in pegsc("write", "farmer", "--keep-probabilities").err


@pytest.mark.parametrize("limit", ["1e20", "1e+30", "1.79e308", "inf", "Infinity"])
def test_a_huge_right_hand_side_or_range_is_no_limit(limit, tmp_path):
    gain = "NOW       COST                 1", "NOW COST -1"
    assert solve(small(tmp_path, ("CAP                 10", f"CAP {limit}"))).objective == approx(6)
    assert solve(small(tmp_path, gain, ("CAP                 10", f"CAP {limit}"))).status == "unbounded"
    ranged = "NEED                 4\n", f"NEED 4\nRANGES\n RNG CAP {limit}\n"
    assert solve(small(tmp_path, gain, (" L  CAP", " E  CAP"), ranged)).status == "unbounded"


@pytest.mark.parametrize(
    "lines, warning, optimum",
    [
        ("RANGES\n RNG CAP 1\n RNG CAP 2", "line 14: 'CAP' has a range already", 8),
        ("RANGES\n RNG COST 1", "its range is not used", 6),
        ("BOUNDS\n UP BND NOW 1\n UP BND NOW 3", "line 14: 'NOW' has a bound UP already", 7.5),
        ("ENDATA\nQUADOBJ\n NOW NOW 1", "line 13: what follows ENDATA is not read", 6),
    ],
)
def test_a_line_that_is_not_used_gets_a_warning(lines, warning, optimum, tmp_path):
    with pytest.warns(PegscWarning, match=warning):
        assert solve(small(tmp_path, ("NEED                 4\n", f"NEED 4\n{lines}\n"))).objective == approx(optimum)


def test_mps_is_known_by_its_content_and_another_format_is_named(tmp_path):
    (tmp_path / "afiro").write_text(FILES["cor"])
    assert solve(tmp_path / "afiro").objective == approx(4)
    (tmp_path / "model.nl").write_text("min\n obj: x\nend\n")
    with pytest.raises(InputError, match=r"a \.nl file is not read"):
        solve(tmp_path / "model.nl")
