"""Tidies up after a process that is killed, and so cannot do that itself. It imports nothing of pegsc.

Its argument is a scratch folder. Its standard input brings `+PID` for each process group that starts, and `-PID` for
each that has ended. That input closes when its parent ends, for whatever reason.
"""

import contextlib
import os
import shutil
import signal
import sys
import time

if __name__ == "__main__":
    running: set[int] = set()
    for line in sys.stdin:
        (running.add if line.startswith("+") else running.discard)(int(line[1:]))
    for group in running:
        with contextlib.suppress(OSError):
            os.killpg(group, signal.SIGKILL)
    # A process that is being killed may still finish making a file.
    for pause in (0.0, 0.2, 1.0):
        if os.path.exists(sys.argv[1]):
            time.sleep(pause)
            shutil.rmtree(sys.argv[1], ignore_errors=True)
