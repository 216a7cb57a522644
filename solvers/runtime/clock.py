"""Time limits: a clock that loops consult, and a deadline that ends code which does not."""

import ctypes
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class OutOfTime(BaseException):
    """The time limit was reached. Like Ctrl-C, it passes code that catches every Exception."""


@dataclass
class Clock:
    """Time is up at `until` on the wall clock, or `grace` seconds after an interruption is noticed.

    `overtime` allows so many seconds more, for work that must be finished to have an answer at all. It may be infinite.
    """

    until: float | None = None
    interrupted: Callable[[], bool] = lambda: False
    grace: float = 0.0
    overtime: float = 0.0

    def end(self) -> float | None:
        """When time is up, with interruption and overtime allowed for. None if never."""
        if self.interrupted():
            self.until = min(time.time() + self.grace, math.inf if self.until is None else self.until)
        return None if self.until is None or math.isinf(self.overtime) else self.until + self.overtime

    def left(self) -> float:
        """The seconds until time is up."""
        return math.inf if (end := self.end()) is None else end - time.time()

    def tick(self) -> float | None:
        """Raise OutOfTime if time is up, and else return when it will be."""
        if (end := self.end()) is not None and time.time() >= end:
            raise OutOfTime
        return end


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
