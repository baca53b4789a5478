"""Drives, headings and presets, in scenes and in fleet files."""

import json
from dataclasses import replace

import numpy as np
import pytest

import cohaul
from cohaul.firmware_bridge.fleet import load_fleet
from cohaul.firmware_bridge.presets import PRESETS
from cohaul.runtime.coordinator.fit import check_fit, without
from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import load_scene, scene_from_dict, scene_to_dict

CUSTOM = {"driver": "custom", "factory": "a:b"}
MIXED = {
    "radius": 0.2,
    "drive": ["holonomic", "differential"],
    "starts": [[0, 0], [1, 0, "90 deg"]],
    "goals": [[0, 1], [1, 1, -1]],
}


def scene_of(robots):
    return scene_from_dict({"bounds": [-2, -2, 2, 2], "robots": {"starts": [[0, 0]]} | robots})


@pytest.fixture
def fleet_of(tmp_path):
    def fleet_of(*robots):
        listed = [
            {"name": f"r{k}", "endpoint": f"inproc://{k}", "motors": CUSTOM} | each
            for k, each in enumerate(robots)
        ]
        content = {"format": 1, "poses": "inproc://poses", "bounds": [-2, -2, 2, 2], "robots": listed}
        (tmp_path / "fleet.json").write_text(json.dumps(content))
        return load_fleet(tmp_path / "fleet.json")

    return fleet_of


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_gives_a_scene_and_a_fleet_that_fit(preset, fleet_of):
    scene, fleet = scene_of({"preset": preset}), fleet_of({"preset": preset})
    check_fit(fleet, scene)
    for key in ("drive", "radius", "max_speed", "max_acceleration", "max_turn_rate"):
        assert getattr(scene.robots, key) == getattr(fleet.robots[0], key) == getattr(PRESETS[preset], key)


def test_a_key_beside_a_preset_wins(fleet_of):
    given = {"preset": "turtlebot4", "max_speed": 0.46}
    assert scene_of(given).robots.max_speed == fleet_of(given).robots[0].max_speed == 0.46


@pytest.mark.parametrize(
    "robots", [MIXED, {"preset": "turtlebot4", "drive": "holonomic"}, {"preset": "lekiwi"}]
)
def test_a_scene_that_is_written_out_reads_the_same(robots):
    scene = scene_of(robots)
    assert scene_from_dict(json.loads(json.dumps(scene_to_dict(scene)))) == scene


def test_a_scene_without_the_new_keys_is_written_without_them():
    assert scene_to_dict(scene_of({"radius": 1}))["robots"] == {
        "radius": 1,
        "max_speed": 0.5,
        "starts": [[0, 0]],
    }


@pytest.mark.parametrize(
    ("robots", "message"),
    [
        ({"preset": "turtlebot"}, "robots.preset: .*turtlebot4"),
        ({"radius": 0.1, "drive": "diff"}, "robots.drive: .*differential"),
        (MIXED | {"drive": ["differential"]}, "1 drives for 2 starts"),
        ({"radius": 0.1, "max_turn_rate": 0}, "robots.max_turn_rate"),
    ],
)
def test_a_bad_team_is_named(robots, message):
    with pytest.raises(InputError, match=message):
        scene_of(robots)


def test_a_bad_fleet_is_named(fleet_of):
    with pytest.raises(InputError, match=r"robots\[0\].preset"):
        fleet_of({"preset": "roomba"})
    with pytest.raises(InputError, match="r0 is differential, but the scene"):
        check_fit(fleet_of({"preset": "turtlebot4"}), scene_of({"radius": 0.2}))


def test_a_robot_that_is_left_out_takes_its_drive_and_headings_along(fleet_of):
    _, scene = without(["r0"], fleet_of({"preset": "lekiwi"}, {"preset": "turtlebot4"}), scene_of(MIXED))
    team = scene.robots
    assert (team.drives, team.start_headings, team.final_headings) == (("differential",), np.pi / 2, -1)


def test_carrying_says_that_it_cannot_use_two_wheels():
    panel = load_scene("example:panel")
    scene = replace(panel, robots=replace(panel.robots, drive=("holonomic", "differential")))
    for refuse in (
        lambda: scene_from_dict(scene_to_dict(scene)),
        lambda: cohaul.carry(scene),
        lambda: cohaul.run(scene),
    ):
        with pytest.raises(InputError, match="carrying needs robots that can move sideways"):
            refuse()
