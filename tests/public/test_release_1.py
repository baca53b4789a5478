"""The examples and model folders of the first release work as they are. release-1/ is never edited."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import cohaul
from cohaul.bus import load_fleet
from tests.public.surface import ROOT

EXAMPLES, MODELS = (Path(__file__).parent / "release-1" / name for name in ("examples", "models"))
# tests/cli/test_processes.py and the manual run today's copies of these against a fleet.
NEED_A_FLEET = ("pose_publisher.py", "raw_client.py", "read_status.py")


@pytest.mark.parametrize("name", ["own_driver.py", "own_planner.py", "own_policy.py"])
def test_a_program_runs(name, tmp_path):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        [sys.executable, EXAMPLES / name], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0 and done.stdout, done.stderr


@pytest.mark.parametrize("name", NEED_A_FLEET)
def test_a_client_of_the_bus_is_still_the_one_that_is_tested(name):
    assert (ROOT / "examples" / name).read_bytes() == (EXAMPLES / name).read_bytes()


def test_the_fleet_file_and_the_arms_scene_are_read():
    assert [robot.name for robot in load_fleet(EXAMPLES / "fleet.yaml").robots] == ["ada", "bo", "cy"]
    assert cohaul.arms(EXAMPLES / "two_arms.yaml").success


@pytest.mark.parametrize(
    ("plan", "scene", "model"),
    [
        (cohaul.run, EXAMPLES / "fleet-scene.yaml", "dc"),
        (cohaul.carry, "example:panel", "grasp"),
        (cohaul.route, ROOT / "benchmarks/scenes/patterns/highways-03-0.json", "highways"),
    ],
    ids=["push", "grasp", "motion"],
)
def test_a_model_folder_of_each_family_plans(plan, scene, model):
    result = plan(scene, policy=str(MODELS / model))
    assert result.success, result.reason
