"""Progressive hedging in one process, under real MPI, and through mpi-sppy's own command line."""

import errno
import importlib.util
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from cases import in_unit, plain_optimum, random_instance, random_unit
from pytest import approx
from random_smps import random_sample
from small_smps import bounds, small

from pegsc.errors import NoAnswerError
from pegsc.instances import load_instance
from pegsc.models.scaling import in_units, natural_units
from pegsc.solvers import solve
from pegsc.solvers.ph.bundling import split_tree
from pegsc.solvers.runtime.ranks import run_job
from pegsc.solvers.runtime.task import Settings, Unverified

OPTIMA = {"six-day": 0.053419185, "six-day-penalty": 0.05376087, "farmer": 108390, "financial-planning": -1.514085}
MPIEXEC = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
PEGSC = [sys.executable, "-m", "pegsc.cli"]
CYLINDERS = ["-m", "mpisppy.generic_cylinders", "--module-name", "pegsc.solvers.cylinders", "--problem"]

pytestmark = pytest.mark.slow
needs_mpi = pytest.mark.skipif(not (MPIEXEC and importlib.util.find_spec("mpi4py")), reason="the mpi extra is absent")
needs_proc = pytest.mark.skipif(not Path("/proc/self/environ").exists(), reason="needs /proc to find the ranks")
RANKS = [1, pytest.param(2, marks=needs_mpi)]


def assert_brackets(objective, bound, optimum, maximise=True):
    low, high = (objective, bound) if maximise else (bound, objective)
    assert low - 1e-6 * abs(optimum) <= optimum <= high + 1e-6 * abs(optimum)
    assert high - low <= 0.01 * abs(optimum)


def run(*words, **environment):
    return subprocess.run(words, capture_output=True, text=True, timeout=240, env=os.environ | environment)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """mpi-sppy's command line leaves log files where it runs."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rank_jobs(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
    return importlib.import_module("rank_jobs")


@pytest.mark.parametrize("ranks", RANKS)
@pytest.mark.parametrize("name", OPTIMA)
def test_defaults_close_to_one_percent_around_the_optimum(name, ranks, pegsc):
    done = pegsc("solve", name, "--method", "ph", "--ranks", ranks, "--json")
    assert done.status == 0 and done.json["status"] in ("within-gap", "optimal")
    assert_brackets(done.json["objective"], done.json["bound"], OPTIMA[name])


@pytest.mark.parametrize(
    "seed, ranks", [*((seed, 1) for seed in range(16)), *(pytest.param(seed, 2, marks=needs_mpi) for seed in (1, 6))]
)
def test_random_uneven_trees_in_any_unit(seed, ranks):
    instance, unit = random_instance(seed, days=5), random_unit(seed)
    found = solve(in_unit(instance, unit), "ph", ranks=ranks)
    assert found.acceptable
    assert_brackets(found.objective, found.bound, plain_optimum(instance) * unit)


@pytest.mark.parametrize("seed", [0, 1, 5])
def test_one_subproblem_for_each_scenario_of_an_uneven_tree(seed):
    instance = random_instance(seed, days=4)
    found = solve(instance, "ph", bundles=1000)
    assert_brackets(found.objective, found.bound, plain_optimum(instance))


def test_the_unit_does_not_change_the_search():
    millions, cents = (solve(in_unit(load_instance("six-day"), unit), "ph") for unit in (1, 1e8))
    assert [step.bound / 1e8 for step in cents.steps] == approx([step.bound for step in millions.steps], rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_every_step_on_a_general_program_brackets_the_optimum(seed, tmp_path):
    sample, steps = random_sample(seed, block_size=2, stages=2 + seed % 2), []
    solve(sample.save(tmp_path, "BLOCKS"), "ph", iterations=8, gap=0, progress=steps.append)
    sign, optimum = -1 if sample.maximise else 1, sample.optimum()
    assert steps and all(sign * step.bound - 1e-6 <= sign * optimum <= sign * step.objective + 1e-6 for step in steps)


@pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
def test_a_public_integer_program(public_data):
    found = solve(public_data / "smps" / "app0110" / "app0110.smps", "ph", iterations=40)
    assert_brackets(found.objective, found.bound, 44.6666666667, maximise=False)


def test_the_linearised_term_of_large_subproblems(monkeypatch):
    monkeypatch.setattr("pegsc.solvers.ph.driver._MOST_QUADRATIC_COLUMNS", 0)
    found = solve("six-day", "ph")
    assert_brackets(found.objective, found.bound, OPTIMA["six-day"])


def test_a_gap_that_is_not_reached_is_exit_1_with_the_best_so_far(pegsc):
    done = pegsc("solve", "farmer", "--method", "ph", "--rho", 1e-6, "--iterations", 15, "--json", "--plot", "gap.png")
    assert (done.status, done.json["status"]) == (1, "limit")
    assert done.json["objective"] <= 108390 and done.json["bound"] == approx(115405.56, rel=1e-3)
    assert "15 iterations" in done.err and "with a gap of" in done.err
    assert Path("gap.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("rho", [1e-300, 1e8, 1e16, 1e30, 1e308])
def test_an_absurd_rho_leaves_the_bound_true(rho, pegsc):
    done = pegsc("solve", "farmer", "--method", "ph", "--rho", rho, "--iterations", 4, "--json")
    assert done.json["objective"] <= 108390 <= done.json["bound"]
    assert done.status == 1 and done.err.splitlines()[-1].startswith("error: farmer: ")
    assert rho < 1e30 or "--rho" in done.err


@pytest.mark.parametrize("seed", range(4))
def test_a_penalty_of_ten_million_times_the_rate(seed):
    instance = random_instance(seed, days=4)
    instance = replace(instance, terms=replace(instance.terms, shortfall_penalty=2000.0, opening_cash=200.0))
    found = solve(instance, "ph", iterations=30)
    assert_brackets(found.objective, found.bound, plain_optimum(instance))


def test_a_time_limit_that_passes_in_the_set_up_leaves_the_first_plan_and_bound(monkeypatch):
    def endless(*_arguments, **_options):
        while True:
            time.sleep(0.01)

    monkeypatch.setattr("pegsc.solvers.runtime.mpisppy_scenarios.Scenarios.create", endless)
    found = solve("farmer", "ph", time_limit=0.5)
    assert (found.status, found.bound) == ("limit", approx(115405.56, rel=1e-6))
    assert found.objective <= 108390 and "time limit" in found.message


def test_no_plan_is_claimed_where_scenarios_cannot_agree(tmp_path):
    found = solve(small(tmp_path, (" G  NEED", " E  NEED"), bounds("UP BND LATER 1")), "ph", iterations=5)
    assert (found.status, found.objective, found.first_stage) == ("limit", None, {})
    assert "before any feasible solution was found" in found.message


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_stages_with_nothing_to_agree_on(tmp_path):
    assert solve(small(tmp_path, ("    NOW       NEED                 1\n", "")), "ph").objective == approx(12)


def test_one_process_needs_no_mpi(tmp_path):
    script = "import sys; sys.modules['mpi4py'] = None; from pegsc.cli.main import main; sys.exit(main(sys.argv[1:]))"
    command = [sys.executable, "-c", script, "solve", "six-day", "--method", "ph", "--json"]
    found = json.loads(run(*command).stdout)
    assert_brackets(found["objective"], found["bound"], OPTIMA["six-day"])
    refused = run(*command, "--ranks", "2")
    assert refused.returncode == 2 and "`mpi` extra" in refused.stderr


@needs_mpi
def test_under_a_clusters_launcher_one_rank_prints():
    done = run(MPIEXEC, "-np", "2", *PEGSC, "solve", "six-day", "--method", "ph", "--json")
    found = json.loads(done.stdout)
    assert done.returncode == 0
    assert_brackets(found["objective"], found["bound"], OPTIMA["six-day"])


@pytest.mark.parametrize("size, rank", [("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"), ("PMI_SIZE", "PMI_RANK")])
def test_a_task_that_has_no_other_ranks_to_reach_prints_its_answer(size, rank, pegsc, monkeypatch):
    monkeypatch.setenv(size, "4")
    monkeypatch.setenv(rank, "2")
    assert pegsc("solve", "farmer", "--json").json["objective"] == approx(108390)


@needs_mpi
def test_a_full_disk_is_one_line(pegsc, monkeypatch):
    def full(*_arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", full)
    done = pegsc("solve", "farmer", "--method", "ph", "--ranks", 2)
    assert done.status == 2 and done.err.count("\n") == 1 and "No space left" in done.err


@needs_mpi
def test_an_error_that_every_rank_meets_keeps_its_kind(rank_jobs):
    with pytest.raises(Unverified, match="^nothing holds$"):
        run_job(rank_jobs.every_rank_doubts, 2, lambda step: None)


def test_the_extensive_form_refuses_a_launcher(pegsc, monkeypatch):
    importlib.import_module("pegsc.solvers.extensive.ef")
    monkeypatch.setenv("PMI_SIZE", "2")
    done = pegsc("solve", "farmer", "--method", "ef")
    assert done.status == 2 and "one process" in done.err


@needs_mpi
def test_a_rank_builds_only_its_own_scenarios(rank_jobs):
    program = load_instance("six-day").tree_program()
    program = in_units(program, natural_units(program))
    job = partial(rank_jobs.scenarios_built, program, split_tree(program, 2, 4), Settings(iterations=1))
    assert run_job(job, 2, lambda step: None) == [["scen0", "scen1"], ["scen2", "scen3"]]


def living(ids):
    """Those of the processes that have not ended within ten seconds."""
    deadline = time.monotonic() + 10
    while (left := [at for at in ids if environment_of(at)]) and time.monotonic() < deadline:
        time.sleep(0.05)
    return left


def environment_of(process):
    try:
        return Path(f"/proc/{process}/environ").read_bytes()
    except OSError:
        return b""


def family(process):
    """The processes that descend from one."""
    children = [int(at) for file in Path(f"/proc/{process}/task").glob("*/children") for at in file.read_text().split()]
    return [*children, *(at for child in children for at in family(child))]


@needs_mpi
@needs_proc
def test_a_failing_rank_ends_every_rank(rank_jobs, tmp_path):
    with pytest.raises(NoAnswerError, match="a rank failed.*spoiled on purpose"):
        run_job(partial(rank_jobs.second_rank_fails, tmp_path), 2, lambda step: None)
    ranks = [file.stem for file in tmp_path.glob("*.pid")]
    assert len(ranks) == 2 and not living(ranks)


@needs_mpi
@needs_proc
@pytest.mark.parametrize("event", ["ctrl-c", "terminated", "rank killed", "parent killed"])
def test_no_rank_or_scratch_file_outlives_the_command(event, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    words = ["solve", "farmer", "--method", "ph", "--ranks", "2", "--rho", "1e-9", "--time-limit", "120", "--json"]
    with subprocess.Popen([*PEGSC, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline().startswith("iteration")
        started = family(process.pid)
        ranks = [at for at in started if re.search(b"PMIX?_RANK=", environment_of(at))]
        assert len(ranks) == 2
        assert list(tmp_path.glob("pegsc-*"))
        ending = {"ctrl-c": signal.SIGINT, "terminated": signal.SIGTERM}.get(event, signal.SIGKILL)
        os.kill(ranks[1] if event == "rank killed" else process.pid, ending)
        out, err = process.communicate(timeout=60)
    assert not living(started) and not list(tmp_path.glob("pegsc-*"))
    if event in ("ctrl-c", "terminated"):
        assert (process.returncode, json.loads(out)["status"]) == (1, "limit") and "interrupted" in err
    elif event == "rank killed":
        assert process.returncode == 1 and "a rank failed" in err


def printed(done):
    assert done.returncode == 0, done.stderr
    return {key: float(figure) for key, figure in re.findall(r"^pegsc: (objective|bound) (\S+)$", done.stdout, re.M)}


def test_mpi_sppy_solves_the_extensive_form_of_a_multistage_tree():
    done = run(sys.executable, *CYLINDERS, "six-day", "--EF", "--branching-factors", "2 2 2 2 1")
    assert printed(done) == approx({"objective": OPTIMA["six-day"]}, rel=1e-6)


def test_mpi_sppy_is_not_given_the_wrong_tree():
    done = run(sys.executable, *CYLINDERS, "six-day", "--EF", "--branching-factors", "4 4")
    assert done.returncode == 2 and "branches evenly as 2 2 2 2" in done.stderr


@needs_mpi
def test_mpi_sppy_spins_a_hub_and_two_spokes():
    spokes = ["--lagrangian", "--xhatshuffle", "--rel-gap", "0.01", "--max-iterations", "2000"]
    command = [MPIEXEC, "-np", "3", sys.executable, "-m", "mpi4py", *CYLINDERS, "six-day-penalty", *spokes]
    found = printed(run(*command, MPICH_ASYNC_PROGRESS="1"))
    assert found["objective"] - 1e-8 <= OPTIMA["six-day-penalty"] <= found["bound"] + 1e-8
    assert found["bound"] < 1.02 * found["objective"]
