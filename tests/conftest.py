import logging
import os
import threading
from pathlib import Path

import pytest

from tests.waiting import wait_until

ROOT = Path(__file__).parent.parent


@pytest.fixture(autouse=True)
def log_levels_are_put_back():
    """Commands and benchmarks set them for the whole process, which would silence later tests."""
    yield
    logging.disable(logging.NOTSET)
    logging.getLogger("cohaul").setLevel(logging.NOTSET)


@pytest.fixture(autouse=True)
def planners_have_returned():
    """Beside a busy planner a command ends its whole process, which in a later test would be pytest."""
    yield
    wait_until(lambda: all(thread.name != "planner" for thread in threading.enumerate()))


@pytest.fixture
def outside_data():
    """Public maps that are not part of cohaul. docs/performance.md names their sources."""
    if not (folder := os.environ.get("COHAUL_TEST_DATA")):
        pytest.skip("COHAUL_TEST_DATA is not set")
    return Path(folder)
