"""Robots with two wheels in the simulator: the plants, whole runs, jobs and faults."""

import math
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

import cohaul
from benchmarks.fault_scenes import LASTING
from cohaul.runtime.coordinator import execution, planning, world
from cohaul.runtime.jobs.service import Settings
from cohaul.runtime.plan import Plan
from cohaul.runtime.recording import read_recording
from cohaul.runtime.replay.story import tell
from cohaul.runtime.scene import MovableObject, Physics, Scene, Shape, Team, scene_from_dict
from cohaul.runtime.task import FollowPlan, Options, Setpoints
from cohaul.sim.runs.served import ServedFleet
from cohaul.sim.runs.simulation import Conditions, Fault, simulate
from cohaul.sim.world.lab import draw_lab, thrust
from cohaul.sim.world.lab_plant import LabPlant
from cohaul.sim.world.plant import Plant
from tests.sim.test_lasting_faults import PAIR, assert_ends_by_name

CROSSING = scene_from_dict(
    {
        "bounds": [-2, -2, 2, 2],
        "obstacles": [{"shape": "circle", "radius": 0.1, "pose": [0, 0]}],
        "robots": {
            "preset": "turtlebot4",
            "starts": [[-0.7, 0.1, 1.5], [0.7, -0.1]],
            "goals": [[0.7, 0.2, 1.0], [-0.7, -0.3]],
        },
        "tolerance": {"position": 0.04},
    }
)
WHEELED_PAIR = replace(PAIR, robots=replace(PAIR.robots, drive="differential", headings=(1.5, 1.0)))


def with_team(scene, **changes):
    return replace(scene, robots=replace(scene.robots, **changes))


def plant_of(kind, scene):
    return Plant(scene) if kind == "ideal" else LabPlant(scene, draw_lab(scene, 0))


def driven(plant, twists, seconds):
    for _ in range(round(seconds / 0.02)):
        plant.drive(twists)
        plant.advance(0.02)
    return plant.robots


@pytest.mark.parametrize("kind", ["ideal", "lab"])
def test_only_the_holonomic_robot_of_a_team_moves_sideways(kind):
    team = Team(0.15, ((-1, 0), (1, 0)), drive=("holonomic", "differential"), headings=(0, math.pi / 2))
    plant = plant_of(kind, Scene((-3, -3, 3, 3), team))
    poses = driven(plant, [(0, 0.3, 0)] * 2, 1)
    assert poses[0, 1] > 0.22
    assert poses[1] == pytest.approx((1, 0, math.pi / 2), abs=1e-9)
    assert driven(plant, [(0, 0, 0), (0.3, 0, 0)], 1)[1, 1] > 0.22


@pytest.mark.parametrize(("share", "moves"), [(0.7, True), (1.4, False)])
def test_a_presets_weight_decides_what_its_wheels_can_push(share, moves):
    scene = with_team(CROSSING, starts=((-0.5, 0),), goals=(), headings=())
    assert draw_lab(scene, 0).robot_mass == 3.9
    physics = Physics(share * thrust(scene, 0) / (0.5 * 9.81), 0.5)
    scene = replace(
        scene, obstacles=(), objects=(MovableObject(Shape.box(0.6, 0.6), (0, 0, 0), None, physics),)
    )
    plant = plant_of("lab", scene)
    driven(plant, [(0.2, 0, 0)], 1.5)
    assert (plant.objects[0, 0] > 0.05) == moves


@pytest.mark.parametrize(("noise", "plant", "within"), [(True, "ideal", 0.004), (False, "lab", 0.025)])
def test_turtlebots_cross_and_end_facing_as_asked(noise, plant, within):
    result = cohaul.run(CROSSING, noise=noise, plant=plant)
    assert result.success, result.reason
    assert result.figures["replans"] == 0
    assert abs(result.trace.robots - result.trace.setpoints).max() < within
    assert abs(math.remainder(result.trace.headings[-1, 0] - 1.0, math.tau)) < 0.05


def test_a_mixed_team_is_recorded_and_replayed_with_its_headings(tmp_path):
    scene = with_team(CROSSING, drive=("differential", "holonomic"))
    result = simulate(scene, conditions=Conditions(record=tmp_path / "run.mcap"))
    assert result.success, result.reason
    assert np.ptp(result.trace.headings[:, 1]) < 0.01
    trace = read_recording(tmp_path / "run.mcap")
    assert trace.scene.robots == scene.robots
    ahead = tell(trace).noses[-1, 0] - trace.robots[-1, 0]
    assert math.atan2(ahead[1], ahead[0]) == pytest.approx(1.0, abs=0.02)


def test_a_robot_at_its_goal_only_turns():
    result = cohaul.run(with_team(CROSSING, goals=CROSSING.robots.starts))
    assert result.success, result.reason
    assert result.figures["travel"] < 0.002


def test_jobs_send_each_robot_of_a_mixed_team_in_its_own_way(tmp_path):
    scene = with_team(CROSSING, drive=("holonomic", "differential"), goals=(), goal_headings=())
    with ExitStack() as stack:
        fleet = ServedFleet(stack, scene, Options(), Conditions(), Settings(tmp_path, recording_budget=0))
        fleet.jobs.submit(robots={"robot-1": (0.7, 0.4)})
        fleet.jobs.submit(robots={"robot-0": (-1.2, 0.1)})
        fleet.advance(7)
        assert [job.state for job in fleet.jobs.list()] == ["done", "done"]
        assert fleet.robots[:, :2] == pytest.approx(np.array([(-1.2, 0.1), (0.7, 0.4)]), abs=0.003)


class Repeating:
    """A task that asks for the same motion a number of times."""

    def __init__(self, motion, times):
        self.motion, self.left, self.endings = motion, times, []

    def next_motion(self, seen):
        self.endings += seen.endings
        self.left -= 1
        return self.motion if self.left >= 0 else None

    def take_events(self):
        return []

    def report(self):
        return {"planner": "test", "planning_seconds": 0.0}


class Steady:
    def __init__(self, offset, velocity, headings):
        self.setpoints = Setpoints(
            np.add(PAIR.robots.starts, offset), np.array([velocity] * 2), headings=headings
        )

    def step(self, elapsed, seen):
        return self.setpoints if elapsed < 0.5 else None


def ending_of(motion):
    task = Repeating(motion, 1)
    result = simulate(with_team(PAIR, drive="differential"), task=task)
    assert result.figures["travel"] < 1e-3
    return task.endings[0]


def test_a_sideways_error_at_rest_is_no_stall():
    assert ending_of(Steady((0, 0.03), (0.0, 0.0), np.zeros((2, 2)))).kind == "done"


def test_what_two_wheels_would_follow_wrongly_is_never_sent():
    assert "its setpoints need headings" in ending_of(Steady((0, 0), (0.1, 0.0), None)).reason
    places = np.array([PAIR.robots.starts, np.add(PAIR.robots.starts, (0, 0.2))])
    for heading, reason in (
        (0.0, "robot-0 moves sideways"),
        (math.pi / 2, "from the way that robot-0 faces"),
    ):
        plan = Plan(np.array([0.0, 1.0]), places, np.full((2, 2), heading))
        assert reason in ending_of(FollowPlan(plan)).reason


def test_a_coordinator_that_knows_no_drives_moves_nothing_and_is_told_why(monkeypatch):
    monkeypatch.setattr(planning, "needs_steering", lambda *_: False)
    monkeypatch.setattr(execution.Execution, "_check_headings", lambda *_: None)
    result = simulate(WHEELED_PAIR)
    assert "its setpoints have no headings; upgrade the coordinator" in result.reason
    assert result.figures["travel"] < 0.01


def test_a_bridge_with_two_wheels_is_not_driven_as_a_holonomic_one(monkeypatch):
    begin = world.WorldModel.__init__
    monkeypatch.setattr(world, "check_fit", lambda *_: None)
    monkeypatch.setattr(world.WorldModel, "__init__", lambda self, bus, scene: begin(self, bus, PAIR))
    assert "robot-0's bridge says that it has two wheels" in simulate(WHEELED_PAIR).reason


@pytest.mark.parametrize("kind", ["teleop", "estop", "lose-pose", "kill-coordinator", "flip-heading"])
def test_a_passing_fault_in_a_turn_only_delays(kind):
    fault = Fault(kind, 0.4) if kind == "flip-heading" else Fault(kind, 0.4, 0.5)
    result = simulate(WHEELED_PAIR, conditions=Conditions(faults=(fault,), noise=True))
    assert result.success, result.reason


@pytest.mark.parametrize(("start", "plant"), [(0, "ideal"), (1.5, "ideal"), (0, "lab")])
@pytest.mark.parametrize("kind", LASTING)
def test_a_lasting_fault_ends_the_run_by_name_within_a_quarter_of_a_metre(kind, start, plant):
    assert_ends_by_name(WHEELED_PAIR, Fault(kind, start), plant, seconds=6)
