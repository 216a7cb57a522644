"""Running a method on several MPI ranks: under an `mpiexec` that pegsc starts, or under a cluster's own launcher."""

import importlib.util
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from ..errors import InputError, NoAnswerError, PegscError
from .settings import Team, first_interrupt
from .solution import Progress, Step

Result = TypeVar("Result")
Job = Callable[[Team], Result]
"""The work of every rank. It is pickled, so it is a module's function or a `partial` of one."""

MAX_RANKS = 1024
_GRACE_SECONDS = 10
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID")


def launched() -> bool:
    """Whether a launcher started this process as one of several ranks."""
    sizes = [os.environ[name] for name in _SIZES if name in os.environ]
    return sizes[0] != "1" if sizes else "PMIX_RANK" in os.environ


def is_first_rank() -> bool:
    """Whether this process is the one that prints and writes results."""
    return not launched() or next((os.environ[name] for name in _RANKS if name in os.environ), "0") == "0"


def team_size(ranks: int) -> int:
    if not launched():
        return ranks
    if ranks > 1:
        raise InputError("a launcher has started the ranks already. Leave out --ranks.")
    _require_mpi()
    from mpi4py import MPI

    return MPI.COMM_WORLD.size


def run_job(job: Job[Result], ranks: int, progress: Progress) -> Result:
    """Do a job in this process, on the ranks of a launcher, or on `ranks` new ones."""
    with first_interrupt() as interrupted:
        if launched():
            return _as_one_rank(job, progress, interrupted)
        if ranks == 1:
            return job(Team(None, progress, interrupted))
        with tempfile.TemporaryDirectory() as folder:
            return _under_mpiexec(job, ranks, Path(folder), progress, interrupted)


def _require_mpi() -> None:
    if importlib.util.find_spec("mpi4py") is None:
        raise InputError("several ranks need MPI. Install pegsc with its `mpi` extra: pip install mpi4py mpich.")


def _as_one_rank(job: Job[Result], progress: Progress, interrupted: Callable[[], bool]) -> Result:
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    try:
        return job(Team(comm, progress if comm.rank == 0 else lambda _step: None, interrupted))
    except BaseException as error:
        # The other ranks would wait for this one for ever.
        message = str(error) if isinstance(error, PegscError) else traceback.format_exc()
        print(f"error: rank {comm.rank}: {message}", file=sys.stderr, flush=True)
        comm.Abort(2 if isinstance(error, InputError) else 1)
        raise


def _under_mpiexec(
    job: Job[Result], ranks: int, folder: Path, progress: Progress, interrupted: Callable[[], bool]
) -> Result:
    """The ranks get their job, and give their progress and their result, through files in `folder`."""
    _require_mpi()
    mpiexec = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
    if mpiexec is None:
        raise InputError("several ranks need `mpiexec`, which is not installed. Run: pip install mpich.")
    (folder / "job").write_bytes(pickle.dumps(job))
    command = [mpiexec, "-np", str(ranks), sys.executable, "-P", "-m", "mpi4py", "-m", __name__, str(folder)]
    # Asynchronous progress serves one-sided messages, which these methods do not use, and takes a core a rank.
    environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ}
    with (folder / "log").open("wb") as log, (folder / "steps").open("w+") as steps:
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment, start_new_session=True
        )
        try:
            deadline, text = float("inf"), ""
            while process.poll() is None and time.monotonic() < deadline:
                time.sleep(0.02)
                *lines, text = (text + steps.read()).split("\n")
                for line in lines:
                    progress(Step(*json.loads(line)))
                if interrupted() and deadline == float("inf"):
                    (folder / "stop").touch()
                    deadline = time.monotonic() + _GRACE_SECONDS
        finally:
            _end(process)
    if (folder / "result").exists():
        return pickle.loads((folder / "result").read_bytes())
    if interrupted():
        raise KeyboardInterrupt
    lines = [line for line in (folder / "log").read_text("utf-8", "replace").split("\n") if line.strip("= ")]
    cause = [line for line in lines if "rror" in line or "EXIT STRING" in line.upper()][-1:] or lines[-1:]
    raise NoAnswerError(f"a rank failed, so all were ended. {''.join(cause).removeprefix('error: ').strip('= ')}")


def _end(process: subprocess.Popen[bytes]) -> None:
    """`mpiexec` passes a termination on to its ranks."""
    if process.poll() is None:
        process.terminate()
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()
    process.communicate()


def _serve(folder: Path) -> None:
    """One rank's side of `_under_mpiexec`."""
    import threading

    from mpi4py import MPI

    def leave_with_parent() -> None:
        # The first rank's standard input is a pipe from the parent, which closes if that is killed.
        os.read(0, 1)
        os.kill(os.getpid(), signal.SIGKILL)

    def report(step: Step) -> None:
        with (folder / "steps").open("a") as steps:
            print(json.dumps(step), file=steps)

    if MPI.COMM_WORLD.rank == 0:
        threading.Thread(target=leave_with_parent, daemon=True).start()
    result = _as_one_rank(pickle.loads((folder / "job").read_bytes()), report, (folder / "stop").exists)
    if MPI.COMM_WORLD.rank == 0:
        (folder / "partial").write_bytes(pickle.dumps(result))
        (folder / "partial").rename(folder / "result")


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
