import logging
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(autouse=True)
def log_levels_are_put_back():
    """Commands and benchmarks set them for the whole process, which would silence later tests."""
    yield
    logging.disable(logging.NOTSET)
    logging.getLogger("cohaul").setLevel(logging.NOTSET)


@pytest.fixture
def outside_data():
    """Public maps that are not part of cohaul. docs/performance.md names their sources."""
    if not (folder := os.environ.get("COHAUL_TEST_DATA")):
        pytest.skip("COHAUL_TEST_DATA is not set")
    return Path(folder)
