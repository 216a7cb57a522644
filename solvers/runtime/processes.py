"""Child processes that end when we do, and one thread for arithmetic."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ...files.posix import POSIX, kill_group

_SECONDS_TO_END = 2.0
_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@contextlib.contextmanager
def child(command: Sequence[str | Path], **options: Any) -> Iterator[subprocess.Popen[Any]]:
    """Start a process, with the options of `Popen`. However the block is left, it and its own children are ended.

    A terminal's Ctrl-C does not reach it, so the caller decides what that means.
    """
    with subprocess.Popen(command, start_new_session=POSIX, **options) as process:
        try:
            yield process
        finally:
            _end(process)


def _end(process: subprocess.Popen[Any]) -> None:
    """Ask first, since `mpiexec` must pass that on to its ranks."""
    try:
        if process.poll() is None:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_SECONDS_TO_END)
    finally:
        process.kill()
        kill_group(process.pid)


class Workspace:
    """A scratch `folder`, and the processes that work in it. Neither outlasts this process, even if it is killed."""

    def __init__(self, folder: Path, watchdog: subprocess.Popen[bytes] | None) -> None:
        self.folder, self._watchdog = folder, watchdog

    @contextlib.contextmanager
    def child(self, command: Sequence[str | Path], **options: Any) -> Iterator[subprocess.Popen[Any]]:
        with contextlib.ExitStack() as afterwards, child(command, **options) as process:
            self._tell(f"+{process.pid}")
            afterwards.callback(self._tell, f"-{process.pid}")
            yield process

    def _tell(self, line: str) -> None:
        if self._watchdog and self._watchdog.stdin:
            with contextlib.suppress(OSError):
                self._watchdog.stdin.write(f"{line}\n".encode())


@contextlib.contextmanager
def workspace() -> Iterator[Workspace]:
    with tempfile.TemporaryDirectory(prefix="pegsc-", ignore_cleanup_errors=True) as folder:
        if not POSIX:
            yield Workspace(Path(folder), None)
            return
        command = [sys.executable, "-I", "-S", str(Path(__file__).with_name("watchdog.py")), folder]
        quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, bufsize=0, stdin=subprocess.PIPE, start_new_session=True, **quiet) as watchdog:
            try:
                yield Workspace(Path(folder), watchdog)
            finally:
                shutil.rmtree(folder, ignore_errors=True)
                watchdog.kill()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread: on products as small as ours, its threads only fight each other and the ranks.

    The variables serve a library that loads within the block, such as SciPy's own BLAS, and child processes.
    """
    from threadpoolctl import threadpool_limits

    unset = [name for name in _THREAD_VARIABLES if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        for name in unset:
            os.environ.pop(name, None)
