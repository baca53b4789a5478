"""No fault of the tracker or the wiring becomes a runaway, and each is named."""

import random
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from benchmarks.fault_scenes import DRIVES, LASTING
from benchmarks.harness import Setup
from benchmarks.random_faults import LATCHES, all_runs, by_hand, driven_after, ended_well, is_named, read_runs
from benchmarks.random_faults import run as seeded_run
from cohaul.runtime.scene import Obstacle, Shape, Team, Tolerance
from cohaul.sim.runs.simulation import Conditions, Fault, simulate
from tests.runtime.coordinator.test_executor import Deployment
from tests.sim.lanes import LANES, DriveStraight, run
from tests.sim.pose_filter import filter_poses
from tests.sim.test_ordinary_trackers import BOX, PUSH

PAIR = replace(
    LANES, robots=Team(0.05, ((-1, 0.3), (-1, -0.4)), ((0.5, 0.9), (0.5, -0.9))), tolerance=Tolerance()
)


def assert_ends_by_name(scene, fault, plant, seconds):
    result = simulate(scene, conditions=Conditions(faults=(fault,), plant=plant))
    assert result.report["cause"] == LASTING[fault.kind]
    assert result.reason.startswith("robot-")
    assert "touch" not in result.reason
    if result.trace is not None:
        assert driven_after(fault, result.trace) < 0.25
        assert result.trace.times[-1] < fault.start + seconds


@pytest.mark.parametrize(("start", "plant"), [(0, "ideal"), (1, "ideal"), (1, "lab")])
@pytest.mark.parametrize("kind", LASTING)
def test_a_lasting_fault_ends_the_run_by_name_within_a_quarter_of_a_metre(kind, start, plant):
    assert_ends_by_name(PAIR, Fault(kind, start), plant, seconds=5)


@pytest.mark.parametrize("drive", DRIVES)
def test_swapped_markers_show_though_the_robots_would_move_alike(drive):
    outcome = seeded_run(835, drive, Setup())  # two robots cross a ring, swapped from the start
    assert (outcome.lasting, outcome.from_start) == ("swap-markers", True) and ended_well(outcome)


def test_nobody_sets_off_while_the_tracker_disputes_a_heading():
    turned = Fault("turn-marker", 1.0)
    result = simulate(PAIR, conditions=Conditions(faults=(Fault("hold", 0.5, 0.52), turned)))
    assert result.report["cause"] == "wrong-direction"
    assert driven_after(turned, result.trace) < 0.005


def test_a_bridge_that_is_killed_in_doubt_tests_itself_before_it_drives_again():
    faults = (Fault("freeze-pose", 1.0), Fault("kill-bridge", 1.4, 0.3))
    result = simulate(PAIR, conditions=Conditions(faults=faults))
    assert result.report["cause"] == "frozen-pose"
    assert not [event for event in result.trace.events if event.kind == "resume"]


def test_a_fault_that_is_due_after_the_run_is_reported(caplog):
    assert simulate(PAIR, conditions=Conditions(faults=(Fault("outlier", 1), Fault("estop", 99)))).success
    assert "before the fault estop@99" in caplog.text and "fault outlier@1" not in caplog.text


@pytest.mark.parametrize("interruption", ["estop", "hold"])
def test_a_fault_that_shows_under_a_stop_is_tested_again_before_the_robot_drives(interruption):
    turned = Fault("turn-marker", 0)
    end = simulate(PAIR, conditions=Conditions(faults=(turned,))).trace.times[-1]
    result = simulate(PAIR, conditions=Conditions(faults=(turned, Fault(interruption, end - 0.15, 0.6))))
    assert result.report["cause"] == "wrong-direction"
    assert not [event for event in result.trace.events if event.kind == "resume" and event.time > end]


def test_a_few_wrong_frames_on_both_sides_of_a_gap_are_no_lasting_fault():
    faults = (Fault("flip-heading", 1.0), Fault("lose-pose", 1.03, 1.2))
    assert simulate(PAIR, conditions=Conditions(faults=faults)).success


def test_a_marker_that_stays_turned_is_found_across_a_gap():
    faults = (Fault("turn-marker", 1.0), Fault("lose-pose", 1.03, 1.2))
    assert simulate(PAIR, conditions=Conditions(faults=faults)).report["cause"] == "wrong-direction"


def test_poses_in_millimetres_are_called_that():
    assert "probably sends millimetres" in run("millimetres@0").reason


def test_a_frozen_pose_is_found_under_noise_too(monkeypatch):
    rng = random.Random(0)
    jittering = lambda: (rng.gauss(-1, 0.003), rng.gauss(0, 0.003), 0.0)  # noqa: E731
    filter_poses(
        monkeypatch, lambda frame: structs.replace(frame, robots=frame.robots | {"robot-0": jittering()})
    )
    result = run(noise=True)
    assert result.report["cause"] == "frozen-pose"
    assert driven_after(Fault("freeze-pose", 0), result.trace) < 0.25


@pytest.mark.parametrize("plant", ["ideal", "lab"])
def test_a_frozen_object_is_not_rammed_again_and_again(monkeypatch, plant):
    filter_poses(monkeypatch, lambda frame: structs.replace(frame, objects=(BOX.pose,)))
    result = simulate(PUSH, conditions=Conditions(plant=plant))
    assert result.report["cause"] == "frozen-pose"
    assert result.reason.startswith("object 0")
    assert result.trace.objects[-1, 0, 0] < 0.15


def test_a_latch_holds_when_the_fault_has_passed():
    conditions = Conditions(faults=(Fault("freeze-pose", 0.5, 1.5),))
    with Deployment(DriveStraight(), conditions) as deployment:
        deployment.run(3)
        inbox = deployment.bridges[0].inbox
        assert deployment.coordinator.outcome.cause == inbox.latched.cause == "frozen-pose"
        assert "cohaul teleop --reset" in deployment.coordinator.outcome.reason
        assert [bridge.mode for bridge in deployment.bridges] == ["stop", "rest", "rest"]


def test_wheels_that_spin_against_something_are_a_stall_and_no_fault():
    wall = Obstacle(Shape.box(0.1, 0.6), (-0.8, 0.0, 0.0))
    task = DriveStraight()
    with Deployment(task, Conditions(plant="lab"), unknown=wall) as deployment:
        deployment.run(12)
        assert deployment.coordinator.outcome is None
        assert not any(bridge.inbox.stopped for bridge in deployment.bridges)
    endings = [(ending.kind, ending.robots) for seen in task.asked for ending in seen.endings]
    assert endings.count(("stalled", (0,))) >= 2
    assert task.asked[1].robots[0, 0] < -0.91  # it has backed off


@pytest.mark.parametrize(
    ("seed", "drive"),
    [
        pytest.param(205, "holonomic", id="backing off along its course hides a reversed wheel"),
        pytest.param(626, "holonomic", id="a reversed wheel only twists the robot"),
        pytest.param(431, "holonomic", id="a twisted robot's poses pass for outliers"),
        pytest.param(82, "holonomic", id="mirrored robots close in under a noisy tracker"),
        pytest.param(924, "differential", id="a robot's pose moves while it waits to back off"),
    ],
)
def test_runs_that_once_went_wrong(seed, drive):
    outcome = seeded_run(seed, drive, Setup())
    assert outcome.lasting
    assert ended_well(outcome), outcome


def test_no_robot_steers_by_misdated_poses_after_the_tracker_has_slept_briefly():
    outcome = seeded_run(874, "holonomic", Setup())
    assert outcome.passed, outcome.reason


@pytest.mark.parametrize("drive", DRIVES)
def test_the_benchmark_leaves_out_what_an_operator_drove_and_no_more(drive):
    scene = replace(PAIR, robots=replace(PAIR.robots, drive=drive))
    trace = simulate(scene, conditions=Conditions(faults=(Fault("teleop", 0.8, 0.1),))).trace
    steps = np.linalg.norm(np.diff(trace.robots[:, 0], axis=0), axis=1)
    assert steps[by_hand(trace)].sum() == pytest.approx(0.2, abs=0.01)


def test_a_few_runs_of_the_benchmark_and_that_it_resumes(tmp_path):
    out = tmp_path / "runs.jsonl"
    first = all_runs(range(2), Setup(), out)
    out.write_bytes(out.read_bytes()[:-9])
    runs = all_runs(range(3), Setup(), out)
    assert runs[:4] == first
    assert [(each.seed, each.drive) for each in read_runs(out)] == [
        (k, each) for k in range(3) for each in DRIVES
    ]
    for each in runs:
        assert not (each.collided or each.hung)
        assert is_named(each) if each.lasting else each.cause not in LATCHES
