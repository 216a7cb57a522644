"""Keeping other libraries' chatter off standard output."""

import contextlib
import logging
import os
import sys
from collections.abc import Iterator

from ...files.posix import flush_c_streams


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Discard what Python or C code prints to standard output, and Pyomo's log, for the length of the block."""
    sys.stdout.flush()
    saved, logger = os.dup(1), logging.getLogger("pyomo")
    level = logger.level
    try:
        with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
            os.dup2(nowhere.fileno(), 1)
            logger.setLevel(logging.CRITICAL)
            yield
    finally:
        flush_c_streams()
        if sys.__stdout__ is not None:
            sys.__stdout__.flush()
        logger.setLevel(level)
        os.dup2(saved, 1)
        os.close(saved)
