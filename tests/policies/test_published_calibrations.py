import runpy

import pytest
from conftest import ROOT


@pytest.mark.slow
def test_the_ledger_gives_the_published_utilities():
    results = runpy.run_path(str(ROOT / "benchmarks/treasury/published.py"))["results"](4000)
    assert len(results) == 96 and sum(result.agrees for result in results) >= 88
