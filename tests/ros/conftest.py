import os

import pytest

from tests.ros.isolation import require_only_loopback


@pytest.fixture(autouse=True)
def only_loopback():
    if not os.environ.get("COHAUL_TEST_ROS"):
        pytest.skip("real ROS 2 runs only in a network namespace: use tests/ros/run")
    require_only_loopback()
