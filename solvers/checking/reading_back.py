"""pegsc's own answer to a file. As a program, it takes the file and a folder to write that answer to."""

import json
import sys
import time
import warnings
from pathlib import Path

from ...errors import InputError, PegscError
from ..outside.drivers import package_verdict
from ..outside.solver import FAILED, NOT_CHECKED, OutsideSolver, Verdict
from ..solving import solve
from .subjects import problem_in, target_of

PEGSC = OutsideSolver(
    "pegsc",
    (),
    lambda run: [sys.executable, "-P", "-m", f"{__package__}.reading_back", run.file, run.folder],
    package_verdict,
    module="pegsc",
)
"""Our own reader, in a process that can be ended like any other."""


def read_back(file: Path) -> Verdict:
    started = time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore"):
            found = target_of(solve(problem_in(file), "compact"))
    except PegscError as error:
        return Verdict(FAILED if isinstance(error, InputError) else NOT_CHECKED, note=str(error))
    if not found.known:
        return Verdict(NOT_CHECKED, note=found.message or "its answer is not verified")
    return Verdict(found.status, found.objective, seconds=time.perf_counter() - started)


if __name__ == "__main__":
    Path(sys.argv[2], "verdict.json").write_text(json.dumps(read_back(Path(sys.argv[1]))._asdict()))
