"""A cheap tracker, or a glitch, is no fault."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from cohaul.runtime.scene import MovableObject, Physics, Scene, Shape, Team
from cohaul.runtime.scene.lab import LabSettings
from cohaul.sim.runs.simulation import Conditions, Fault, simulate
from tests.sim.lanes import DriveStraight, kinds, run
from tests.sim.pose_filter import filter_poses

BOX = MovableObject(Shape.box(0.3, 0.5), (0.0, 0.0, 0.0), (0.5, 0.0, 0.0), Physics())
PUSH = Scene((-2, -2, 2, 2), Team(0.1, ((-0.4, 0.15), (-0.4, -0.15))), objects=(BOX,))
LANE = Scene((-2, -2, 2, 2), Team(0.15, ((-1.0, 0.0),), ((0.5, 0.5),)))


def pauses(result):
    return kinds(result).count("pause")


@pytest.mark.parametrize("fault", ["outlier@1", "flip-heading@1", "lose-pose@1+0.26", "slow-tracker@0"])
def test_a_glitch_or_a_slow_tracker_costs_no_pause_on_a_route_or_in_a_push(fault):
    pushed = simulate(PUSH, conditions=Conditions(faults=(Fault.parse(fault),)))
    for result in (run(fault), pushed):
        assert result.success, result.reason
        assert pauses(result) == 0


def test_the_team_goes_on_after_the_trackers_computer_has_slept():
    result = run("sleep-tracker@1+3")
    assert result.success, result.reason
    assert pauses(result) == 1


def test_a_slow_tracker_slows_the_team_and_the_log_says_so_once(caplog):
    task = DriveStraight()
    with caplog.at_level(logging.WARNING):
        assert run("slow-tracker@0", "estop@1+0.2", task=task).success
    assert task.asked[-1].limits.speed == pytest.approx(0.3, abs=0.015)
    assert sum("the team keeps to" in message for message in caplog.messages) == 1


def test_a_delay_that_the_frames_hide_is_measured(monkeypatch):
    filter_poses(monkeypatch, lambda frame: structs.replace(frame, age=0.0))
    task = DriveStraight()
    result = run("slow-tracker@0", task=task)
    assert result.success, result.reason
    assert pauses(result) <= 3
    assert task.asked[-1].limits.speed < 0.33


def test_noise_that_the_frames_hide_is_measured(monkeypatch):
    filter_poses(monkeypatch, lambda frame: structs.replace(frame, noise=(0.0005, 0.001)))
    task = DriveStraight()
    run(task=task, noise=True)
    assert task.asked[-1].pose_noise == pytest.approx((0.003, 0.01), rel=0.4)


def test_a_frame_that_is_published_five_times_is_no_frozen_pose(monkeypatch):
    frames = []

    def repeated(frame):
        frames.append(frame)
        return structs.replace(frame, robots=frames[(len(frames) - 1) // 5 * 5].robots)

    filter_poses(monkeypatch, repeated)
    result = run()
    assert result.success, result.reason
    assert pauses(result) == 0


def test_poses_that_are_too_old_are_called_that(monkeypatch):
    filter_poses(monkeypatch, lambda frame: structs.replace(frame, age=0.8))
    assert "frames arrive 0.8 s old" in run().reason


def test_a_perfect_fleet_has_no_uncertainty():
    task = DriveStraight()
    run(task=task)
    assert {(seen.uncertainty, seen.pose_noise) for seen in task.asked} == {(0.0, (0.0, 0.0))}


@pytest.mark.parametrize("seed", range(3))
def test_the_worst_lab_follows_without_a_pause_and_about_as_well_as_planners_are_told(seed):
    class Once(DriveStraight):
        def next_motion(self, seen):
            motion = super().next_motion(seen)
            return motion if len(self.asked) == 1 else None

    task = Once(LANE.robots.goals)
    result = run(scene=replace(LANE, lab=LabSettings(worst=True)), task=task, plant="lab", seed=seed)
    errors = np.linalg.norm(result.trace.robots - result.trace.setpoints, axis=2)
    assert result.success, result.reason
    assert pauses(result) == 0
    assert np.median(errors) < task.asked[-1].uncertainty < 0.035
