"""Child processes that end when we do, and one thread for arithmetic."""

import contextlib
import os
import subprocess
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
