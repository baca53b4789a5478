"""What `cohaul run` and `cohaul coordinator` leave behind to diagnose an incident with."""

import json
import threading
from contextlib import ExitStack

import numpy as np
import pytest
from mcap.reader import make_reader

from cohaul.firmware_bridge.bridge import Bridge
from cohaul.firmware_bridge.bus import BridgePort, Bus, PoseFeed, PosePublisher
from cohaul.firmware_bridge.messages import Poses
from cohaul.runtime.coordinator.service import coordinate
from cohaul.runtime.errors import InputError
from cohaul.runtime.recording import read_recording
from cohaul.runtime.scene import scene_from_dict
from cohaul.runtime.traces.file import read_trace, write_trace
from cohaul.runtime.traces.trace import Trace
from cohaul.sim.runs.realtime import loopback_endpoint
from tests.firmware_bridge.workbench import Wheels, fleet_at
from tests.sim.lanes import DriveStraight, run


def messages(path, topic):
    with path.open("rb") as file:
        return [json.loads(message.data) for *_, message in make_reader(file).iter_messages([topic])]


def test_a_run_keeps_the_truth_beside_what_the_tracker_and_the_bridges_said(tmp_path):
    trace = run("estop@0.5", noise=True, record=tmp_path).trace
    (path,) = tmp_path.iterdir()
    assert np.array_equal(read_recording(path).headings, trace.headings) and trace.headings.any()
    reported = np.array([frame["robots"]["robot-0"] for frame in messages(path, "/cohaul/tracker")])
    assert len(reported) > 0.8 * len(trace.times)
    assert 0.002 < np.std(reported[-50:, :2] - trace.robots[-1, 0]) < 0.004
    for robot in ("robot-0", "robot-1"):
        modes = [status["mode"] for status in messages(path, f"/cohaul/status/{robot}")]
        assert len(modes) >= len(trace.times) - 2
        assert "autonomy" in modes and modes[-1] == "stop"


def test_a_coordinator_keeps_the_headings_and_all_that_it_heard(tmp_path):
    pose, finished = (0.5, 0.5, 1.2), threading.Event()
    team = {"radius": 0.05, "starts": [pose[:2]], "goals": [pose[:2]]}
    scene = scene_from_dict({"format": 1, "bounds": [-2, -2, 2, 2], "robots": team})

    def play_robot_and_tracker():
        with Bus(fleet, "r0") as bus:
            tracker = PosePublisher(bus)
            bridge = Bridge(BridgePort(bus, fleet.robots[0]), PoseFeed(bus), Wheels().open)
            for now in bus.ticks(bridge.react):
                if finished.is_set():
                    return
                tracker.publish(Poses(1, now, 0.0, {"r0": pose}))
                bridge.sense(now)
                bridge.act(now)

    with ExitStack() as stack:
        fleet = fleet_at(loopback_endpoint(stack), loopback_endpoint(stack), timeout=1.0)
        hardware = threading.Thread(target=play_robot_and_tracker)
        hardware.start()
        stack.callback(hardware.join)
        stack.callback(finished.set)
        assert coordinate(fleet, scene, DriveStraight([pose[:2]]), record=tmp_path / "run.mcap").success
    assert read_recording(tmp_path / "run.mcap").headings[-1] == pytest.approx([1.2])
    assert messages(tmp_path / "run.mcap", "/cohaul/status/r0")[-1]["pose"] == pytest.approx(pose)
    assert messages(tmp_path / "run.mcap", "/cohaul/tracker")[-1]["robots"] == {"r0": list(pose)}


def write_turning_trace(path):
    headings = np.array([[0.0, 1.5], [0.25, -3.0]])
    write_trace(
        path, Trace("run", np.arange(2.0), np.zeros((2, 2, 2)), np.zeros((2, 0, 3)), headings=headings)
    )
    return path


def test_a_trace_file_keeps_headings(tmp_path):
    trace = read_trace(write_turning_trace(tmp_path / "trace.json"))
    assert trace.headings.tolist() == [[0, 1.5], [0.25, -3]]
    assert trace.part(1, 2).headings.tolist() == [[0.25, -3]]


@pytest.mark.parametrize(
    "headings", [[[0, 0]], [[0, 0], [0]], [[0, 0], [0, None]], [[0, 0], [0, 1e300]], [0, 0]]
)
def test_headings_that_do_not_fit_are_refused(tmp_path, headings):
    path = write_turning_trace(tmp_path / "trace.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"headings": headings}))
    with pytest.raises(InputError, match=r"trace\.json: headings"):
        read_trace(path)
