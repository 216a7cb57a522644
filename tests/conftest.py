import json
import os
from dataclasses import dataclass
from pathlib import Path

# Tests run in parallel, and the arrays are small: a thread pool in each worker only slows them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from pegsc.cli.main import main

ROOT = Path(__file__).resolve().parent.parent


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.out, self.err
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    """Every test runs in an empty folder of its own, so that none can write into the checkout."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def pegsc(capfd):
    """Runs the command in this process: pegsc("solve", "six-day", "--json").json"""

    def run(*words):
        capfd.readouterr()
        status = main([str(word) for word in words])
        return Outcome(status, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def public_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party files in ../shared/data are absent")
    return folder
