import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cohaul.runtime.errors import InputError
from cohaul.runtime.task import Event
from cohaul.runtime.traces.file import read_trace, write_trace
from cohaul.runtime.traces.trace import Trace

SAMPLE = Path(__file__).with_name("trace-format-1.json")


def test_the_stored_sample():
    trace = read_trace(SAMPLE)
    assert (trace.kind, trace.times.tolist(), trace.scene.bounds) == ("run", [0, 2, 4, 6, 8], (0, 0, 4, 3))
    assert trace.robots[-1].tolist() == [[2.5, 1], [0.5, 2]]
    assert trace.objects[-1].tolist() == [[3, 1, 0]]
    assert trace.setpoints[2, 0].tolist() == [1.5, 1.012]
    assert trace.events[4] == Event("pause", {"reason": "emergency stop"}, 3.0)


def test_writing_what_was_read_gives_the_same_content(tmp_path):
    write_trace(tmp_path / "new/trace.json", read_trace(SAMPLE))
    assert json.loads((tmp_path / "new/trace.json").read_text()) == json.loads(SAMPLE.read_text())


def test_a_plan_keeps_nanometres_and_numpy_details(tmp_path):
    robots = np.random.default_rng(0).normal(size=(3, 4, 2)).swapaxes(0, 1)
    event = Event("note", {"robots": np.arange(2), "cost": np.float32(0.5)}, np.float64(1))
    write_trace(
        tmp_path / "plan.json", Trace("plan", np.arange(4) / 3, robots, np.zeros((4, 0, 3)), events=(event,))
    )
    trace = read_trace(tmp_path / "plan.json")
    assert np.abs(trace.robots - robots).max() < 1e-9
    assert (trace.objects.shape, trace.scene, trace.setpoints) == ((4, 0, 3), None, None)
    assert trace.events == (Event("note", {"robots": [0, 1], "cost": 0.5}, 1),)


def test_another_tools_trace_needs_only_times_and_robots(tmp_path):
    (tmp_path / "t.json").write_text(
        '{"kind": "run", "t": [0, 1], "robots": [[[0, 0, 9]], [[1, 2, 9]]]}', "utf-16"
    )
    assert read_trace(tmp_path / "t.json").robots.tolist() == [[[0, 0]], [[1, 2]]]


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    (tmp_path / "trace.json").write_text("old")
    with pytest.raises(AttributeError):
        write_trace(tmp_path / "trace.json", replace(read_trace(SAMPLE), setpoints=[None]))
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("trace.json", "old")]


@pytest.mark.parametrize(
    "change, message",
    [
        ({"format": 2, "t": "changed"}, "format: 2 is newer than this cohaul"),
        ({"kind": "walk"}, r"not a cohaul trace: .*\$.kind"),
        ({"t": [0, 2, 2, 6, 8]}, "t: expected one or more rising times"),
        ({"t": [0, 1]}, "robots: has 5 samples, but t has 2"),
        ({"objects": [[[0, 0]]] * 5}, r"objects\[0\]: expected 3 finite numbers"),
        ({"robots": [[[0, None]]] * 5}, r"robots\[0\]: expected 2 finite numbers"),
        ({"robots": [[[0, 0]]] * 4 + [[]]}, r"robots\[4\]: has 0 bodies"),
        ({"setpoints": [[[0, 0]]] * 5}, "setpoints: expected one for each of the 2 robots"),
        ({"grasps": [0]}, "grasps: expected one for each of the 2 robots"),
        ({"grasps": [0, 1]}, "grasps: the scene's object has no grasp point 1"),
        ({"grips": [[-1, -1]]}, "grips: has 1 samples, but t has 5"),
        ({"grips": [[-2, -1]] * 5}, r"not a cohaul trace: .*\$.grips"),
        ({"scene": {"bounds": [0, 0, 1, 1]}}, "scene.robots: missing key"),
    ],
)
def test_a_damaged_trace(tmp_path, change, message):
    (tmp_path / "t.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(InputError, match=f"t.json: {message}"):
        read_trace(tmp_path / "t.json")


def test_the_stored_sample_of_a_carry():
    trace = read_trace(SAMPLE.with_name("carry-format-1.json"))
    assert (trace.grasps, trace.grips.tolist()) == ((0, 1), [[-1, -1], [0, 1], [0, 1]])
    assert trace.held_part().times.tolist() == [0.02, 0.04]
