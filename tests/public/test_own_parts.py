"""Planners, drivers and traces, through the public names alone."""

import os
from pathlib import Path

import numpy as np
import pytest

import cohaul
from cohaul.bus import load_fleet
from cohaul.drivers import Twist
from cohaul.firmware_bridge.drivers import CustomConfig, open_driver
from cohaul.planning import GspiRouter

EXAMPLES = Path(__file__).parents[2] / "examples"
CROSSING = EXAMPLES / "crossing.yaml"


@pytest.fixture(autouse=True)
def examples_can_be_imported(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)


def test_a_planner_named_by_its_module_does_the_task():
    result = cohaul.run(CROSSING, planner="own_planner:OneAtATime")
    assert result.success and result.report["planner"] == "one-at-a-time"


def test_a_planner_of_your_own_never_sees_masses():
    def planner(scene, options):
        assert (scene.objects[0].physics, options.planner, options.seed) == (None, None, 7)
        raise cohaul.InputError("seen")

    with pytest.raises(cohaul.InputError, match="seen"):
        cohaul.run("example:warehouse", planner=planner, seed=7)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent:Task", "No module named 'absent'"),
        ("own_planner:Absent", "no attribute 'Absent'"),
        ("own_planner:np", "expected a class or function"),
        (":Task", "expected package.module:name"),
    ],
)
def test_a_planner_that_cannot_be_had_is_bad_input(name, cause):
    with pytest.raises(cohaul.InputError, match=cause):
        cohaul.run(CROSSING, planner=name)


@pytest.mark.parametrize("plan", [cohaul.run, cohaul.route])
def test_a_model_that_the_planner_would_ignore_is_refused(plan):
    with pytest.raises(cohaul.InputError, match="only MMD"):
        plan(CROSSING, policy="dc")


@pytest.mark.parametrize(("plan", "field"), [(cohaul.route, "robots.goals"), (cohaul.carry, "objects")])
def test_a_scene_of_the_wrong_kind_is_named_with_its_field(plan, field):
    with pytest.raises(cohaul.InputError, match=f"^example:warehouse: {field}: "):
        plan("example:warehouse")


def test_carrying_refuses_a_router_that_it_would_not_use():
    with pytest.raises(cohaul.InputError, match=r"^router: "):
        cohaul.run("example:panel", router=GspiRouter())


def test_the_example_driver_is_one_that_a_bridge_can_open():
    firmware, port = os.openpty()
    driver = open_driver(CustomConfig(factory="own_driver:SerialBase", options={"port": os.ttyname(port)}))
    driver.drive(Twist(turn=1.0))
    driver.close()
    with os.fdopen(firmware) as lines, os.fdopen(port):
        assert [lines.readline(), lines.readline()] == ["0.382 0.382 0.382\n", "0.000 0.000 0.000\n"]


def test_the_example_fleet_names_only_public_drivers():
    factories = {robot.motors.factory for robot in load_fleet(EXAMPLES / "fleet.yaml").robots}
    assert factories == {"cohaul.drivers:RemoteDriver"}


@pytest.mark.parametrize(
    ("plan", "scene"), [(cohaul.route, CROSSING), (cohaul.arms, EXAMPLES / "two_arms.yaml")]
)
def test_any_trace_is_written_read_and_drawn_alike(plan, scene, tmp_path):
    trace = plan(scene, time_limit=600).trace
    cohaul.write_trace(tmp_path / "plan.json", trace)
    again = cohaul.read_trace(tmp_path / "plan.json")
    assert type(again) is type(trace) and np.allclose(again.times, trace.times)
    cohaul.write_replay(tmp_path / "plan.png", again)
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(cohaul.InputError, match=r"\.html, \.gif, \.png"):
        cohaul.write_replay(tmp_path / "plan.mp4", again)


@pytest.mark.parametrize("write", [cohaul.write_trace, cohaul.write_replay])
def test_writing_the_trace_of_a_plan_that_failed_says_so(write, tmp_path):
    with pytest.raises(cohaul.InputError, match="no trace"):
        write(tmp_path / "plan.png", cohaul.route(CROSSING, time_limit=1e-9).trace)
