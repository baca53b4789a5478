"""The examples and model folders of the first release work as they are. release-1/ is never edited."""

import hashlib
from pathlib import Path

import pytest

import cohaul
from cohaul.bus import load_fleet
from tests.public.surface import ROOT

EXAMPLES, MODELS = (Path(__file__).parent / "release-1" / name for name in ("examples", "models"))
DIGESTS = dict(line.split()[::-1] for line in EXAMPLES.with_suffix(".sha256").read_text().splitlines())


@pytest.mark.parametrize("name", DIGESTS)
def test_an_example_that_the_manual_runs_is_still_the_released_one(name):
    """Before changing one, copy it into release-1/examples and run that copy here."""
    assert hashlib.sha256((ROOT / "examples" / name).read_bytes()).hexdigest() == DIGESTS[name]


def test_the_released_fleet_file_is_read():
    assert [robot.name for robot in load_fleet(EXAMPLES / "fleet.yaml").robots] == ["ada", "bo", "cy"]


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
