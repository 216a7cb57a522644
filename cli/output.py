"""Results to standard output; progress and everything else to standard error."""

import json
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from typing import Annotated, Any

import typer

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, at full precision.")]
Seed = Annotated[int, typer.Option(min=0, help="Seed of the random numbers.")]


def emit(as_json: bool, data: Mapping[str, Any], text: Callable[[], str]) -> None:
    """Print a command's result: `data` as JSON, or else the text."""
    print(json.dumps(_plain(data), allow_nan=False) if as_json else text())


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a line of progress: in place on a terminal, every few seconds in a log."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("") as status:
            yield lambda line: status.update(Text(line))
        return
    due = time.monotonic() + 1

    def log(line: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            print(line, file=sys.stderr, flush=True)
            due = time.monotonic() + 5

    yield log


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C end the process at once. Python would wait for a long call into HiGHS to return."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    if isinstance(value, date):
        return value.isoformat()
    return value if value is None or isinstance(value, str | int) else str(value)
