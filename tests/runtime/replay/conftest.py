import pytest

from cohaul.runtime.traces.file import read_trace
from tests.conftest import ROOT


@pytest.fixture
def trace():
    """A box pushed from (1, 1) to (3, 1) in 8 s, with one event of every kind."""
    return read_trace(ROOT / "tests/runtime/trace-format-1.json")
