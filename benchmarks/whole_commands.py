"""Timing a command from its start to its exit, for solving.py and hedging.py."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from pegsc.instances import copy_instance

PEGSC = (sys.executable, "-m", "pegsc.cli")


class Run(NamedTuple):
    """`megabytes` is the peak of the largest process, and `result` the JSON on the last line printed."""

    seconds: float
    megabytes: float
    result: dict[str, Any]


def run(*words: object, repeats: int = 1) -> Run:
    """The fastest of some runs."""
    runs = []
    for _ in range(repeats):
        began = time.perf_counter()
        process = subprocess.Popen(list(map(str, words)), stdout=subprocess.PIPE, text=True)
        assert process.stdout is not None
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"failed: {words}")
        megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        runs.append(Run(time.perf_counter() - began, megabytes, json.loads(printed.splitlines()[-1])))
    return min(runs, key=lambda done: done.seconds)


def wide_instance(folder: str, depth: int) -> Path:
    """The file of an instance like `wide-3125` with 5 ** depth scenarios."""
    (path,) = copy_instance("wide-3125", Path(folder) / f"wide-{5**depth}.toml")
    path.write_text(path.read_text().replace(str([5] * 5), str([5] * depth)))
    return path
