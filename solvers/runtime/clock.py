"""Time limits: a clock that loops consult, and a deadline that ends code which does not."""

import ctypes
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class OutOfTime(BaseException):
    """The time limit was reached. Like Ctrl-C, it passes code that catches every Exception."""


@dataclass
class Clock:
    """Time is up at `until` on the wall clock, or `grace` seconds after an interruption is noticed."""

    until: float | None = None
    interrupted: Callable[[], bool] = lambda: False
    grace: float = 0.0

    def tick(self) -> None:
        """Raises OutOfTime."""
        now = time.time()
        if self.interrupted() and (self.until is None or self.until > now + self.grace):
            self.until = now + self.grace
        if self.until is not None and now >= self.until:
            raise OutOfTime


NO_LIMIT = Clock()


@contextmanager
def deadline(until: float | None, grace: float) -> Iterator[None]:
    """Raise OutOfTime in the block, if it still runs `grace` seconds after a time on the wall clock."""
    if until is None:
        yield
        return
    thread, running, lock = ctypes.c_ulong(threading.get_ident()), True, threading.Lock()

    def end() -> None:
        with lock:
            if running:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(OutOfTime))

    timer = threading.Timer(min(until + grace - time.time(), threading.TIMEOUT_MAX), end)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        with lock:
            running = False
        timer.cancel()
