"""Running a method on several MPI ranks: under an `mpiexec` that pegsc starts, or under a cluster's own launcher."""

import base64
import importlib.util
import os
import pickle
import queue
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar

from ...errors import InputError, NoAnswerError, PegscError
from .clock import OutOfTime
from .outcome import Progress
from .processes import child, one_thread
from .task import Team, first_interrupt

Result = TypeVar("Result")
Job = Callable[[Team], Result]
"""The work of every rank. It is pickled, so it is a module's function or a `partial` of one."""

MAX_RANKS = 1024
_GRACE_SECONDS, _SECONDS_TO_AGREE = 10.0, 1.0
# Slurm's own variables are also set for tasks that have nothing to do with each other, so they show no launcher.
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
_RANKS = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_ID")
_CONTACTS = ("PMI_FD", "PMI_PORT", "PMI_CONTROL_PORT", "PMI_JOBID", "PMIX_NAMESPACE")
_MARK = b"pegsc-rank:"


def launched() -> bool:
    """Whether a launcher started this process as one of several ranks."""
    if sizes := [os.environ[name] for name in _SIZES if name in os.environ]:
        return sizes[0] != "1"
    if "PMI_PORT" in os.environ and "PMI_ID" in os.environ:
        # MPICH's `mpiexec -pmi-port` tells a rank the size only once it has connected.
        return True
    return "PMIX_RANK" in os.environ and os.environ.get("SLURM_STEP_NUM_TASKS") != "1"


def is_first_rank() -> bool:
    """Whether this process prints and writes results. One that has no way to reach other ranks always does."""
    if not (launched() and any(name in os.environ for name in _CONTACTS)):
        return True
    return next((os.environ[name] for name in _RANKS if name in os.environ), "0") == "0"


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
            return _as_one_rank(job, progress, interrupted, lambda error: print(f"error: {error}", file=sys.stderr))
        if ranks == 1:
            return job(Team(None, progress, interrupted))
        with _job_folder(job) as folder:
            return _under_mpiexec(ranks, folder, progress, interrupted)


def _require_mpi() -> None:
    if importlib.util.find_spec("mpi4py") is None:
        raise InputError("several ranks need MPI. Install pegsc with its `mpi` extra: pip install mpi4py mpich.")


def _as_one_rank(
    job: Job[Result], progress: Progress, interrupted: Callable[[], bool], last_words: Callable[[PegscError], None]
) -> Result:
    """An error that every rank meets is raised as usual. Any other ends them all, or the rest would wait for ever."""
    from mpi4py import MPI

    from .highs import keep_to_one_thread

    comm, failing = MPI.COMM_WORLD, MPI.COMM_WORLD.Dup()
    try:
        keep_to_one_thread()
        return job(Team(comm, progress if comm.rank == 0 else lambda _step: None, interrupted))
    except BaseException as error:
        if isinstance(error, PegscError | OutOfTime) and _all_arrive(failing):
            raise
        last_words(_failure(error, comm.rank))
        # An abort can overtake what was just printed.
        time.sleep(0.1)
        comm.Abort(2 if isinstance(error, InputError) else 1)
        raise
    finally:
        failing.Free()


def _all_arrive(comm: Any) -> bool:
    request, until = comm.Ibarrier(), time.monotonic() + _SECONDS_TO_AGREE
    while not (done := request.Test()) and time.monotonic() < until:
        time.sleep(0.002)
    return bool(done)


def _failure(error: BaseException, rank: int) -> PegscError:
    if isinstance(error, PegscError):
        return error
    causes = {MemoryError: "it ran out of memory", OutOfTime: "it ran past the time limit"}
    cause = causes.get(type(error)) or traceback.format_exception_only(error)[-1].strip()
    return NoAnswerError(f"a rank failed, so all were ended. Rank {rank}: {cause}")


@contextmanager
def _job_folder(job: Job[Result]) -> Iterator[Path]:
    """The ranks read `job`, and stop in good order once `running` is gone. Nothing later needs room on a disk."""
    with ExitStack() as stack:
        try:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pegsc-")))
            (folder / "job").write_bytes(pickle.dumps(job))
            (folder / "running").touch()
        except OSError as error:
            remedy = "Free some space, or set TMPDIR to another folder."
            raise InputError(f"the ranks' scratch file cannot be written: {error.strerror}. {remedy}") from None
        yield folder


def _under_mpiexec(ranks: int, folder: Path, progress: Progress, interrupted: Callable[[], bool]) -> Any:
    """The ranks give their progress and their result as marked lines of their standard output."""
    _require_mpi()
    mpiexec = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
    if mpiexec is None:
        raise InputError("several ranks need `mpiexec`, which is not installed. Run: pip install mpich.")
    command = [mpiexec, "-np", str(ranks), sys.executable, "-P", "-m", "mpi4py", "-m", __name__, str(folder)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    lines, said, until, open_streams = queue.SimpleQueue[bytes](), dict[str, Any](), float("inf"), 2
    log: list[str] = []
    with one_thread(), child(command, **pipes) as process:
        for stream in (process.stdout, process.stderr):
            threading.Thread(target=_pass_on, args=(stream, lines), daemon=True).start()
        while open_streams and time.monotonic() < until:
            if interrupted() and until == float("inf"):
                (folder / "running").unlink(missing_ok=True)
                until = time.monotonic() + _GRACE_SECONDS
            with suppress(queue.Empty):
                open_streams -= not (line := lines.get(timeout=0.05))
                if not (line.startswith(_MARK) and line.endswith(b".\n")):
                    log.append(line.decode("utf-8", "replace").strip("= \r\n"))
                    continue
                kind, content = pickle.loads(base64.b64decode(line[len(_MARK) : -2]))
                progress(content) if kind == "step" else said.setdefault(kind, content)
    if "error" in said:
        raise said["error"]
    if "result" in said:
        return said["result"]
    if interrupted():
        raise KeyboardInterrupt
    cause = [line for line in log if "rror" in line or "EXIT STRING" in line.upper()] or list(filter(None, log))
    raise NoAnswerError(f"a rank failed, so all were ended. {''.join(cause[-1:])}")


def _pass_on(stream: IO[bytes], lines: "queue.SimpleQueue[bytes]") -> None:
    """An empty line marks the end."""
    with suppress(OSError, ValueError):
        for line in stream:
            lines.put(line)
    lines.put(b"")


def _serve(folder: Path) -> None:
    """One rank's side of `_under_mpiexec`. Whatever else is printed goes to standard error."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    from mpi4py import MPI

    def leave_with_parent() -> None:
        # The first rank's standard input is a pipe from the parent, which closes if that is killed.
        os.read(0, 1)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    def say(kind: str, content: object) -> None:
        channel.write(_MARK + base64.b64encode(pickle.dumps((kind, content))) + b".\n")
        channel.flush()

    def stopped() -> bool:
        return not os.path.exists(running)

    if first := MPI.COMM_WORLD.rank == 0:
        threading.Thread(target=leave_with_parent, daemon=True).start()
    job, running = pickle.loads((folder / "job").read_bytes()), str(folder / "running")
    try:
        ending = "result", _as_one_rank(job, lambda step: say("step", step), stopped, lambda error: say("error", error))
    except (PegscError, OutOfTime) as error:
        ending = "error", error
    if first:
        say(*ending)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
