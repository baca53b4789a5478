import json
import sys
from pathlib import Path

import pytest
from PIL import Image

from tests.command_line import call_main

EXAMPLE = Path(__file__).parents[2] / "examples/two_arms.yaml"


def test_a_plan_is_reported_tracked_written_and_replayed(capsys, tmp_path):
    trace, gif, png = tmp_path / "plan.json", tmp_path / "plan.gif", tmp_path / "plan.png"
    done = call_main(capsys, "arms", EXAMPLE, "--json", "--track", "--trace", trace, "--time-limit", 600)
    report, plan = json.loads(done.out), json.loads(trace.read_text())
    assert done.status == 0 and report["success"] and report["planner"] == "stac"
    assert report["plane_error"] < 0.002 and plan["t"][-1] == pytest.approx(report["task_seconds"])
    assert (plan["kind"], plan["tips"], plan["normal"]) == ("arms", ["west_tip", "east_tip"], [0, 0, 1])

    trace.write_text(json.dumps(plan | {"t": [time / 10 for time in plan["t"]]}))  # fewer frames to draw
    assert call_main(capsys, "replay", trace, "--gif", gif, "--png", png).status == 0
    with Image.open(gif) as animation, Image.open(png) as picture:
        assert animation.n_frames > 3 and len(picture.getcolors(2**16)) > 4
    assert call_main(capsys, "replay", trace).status == 0
    assert "data:image/gif" in trace.with_suffix(".html").read_text()


def test_running_out_of_time_exits_1_and_writes_no_trace(capsys, tmp_path):
    done = call_main(capsys, "arms", "cross-5", "--time-limit", 0.001, "--trace", tmp_path / "plan.json")
    assert done.status == 1 and "time limit passed" in done.out and not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("scene", "advice"),
    [("cross-6", "there are: doorway, trio"), (EXAMPLE.with_suffix(".xml"), "name it in a scene")],
)
def test_what_is_no_scene_exits_2_with_advice(capsys, scene, advice):
    done = call_main(capsys, "arms", scene)
    assert done.status == 2 and advice in done.err


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_viewing_without_a_display_is_refused_before_planning(capsys, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    done = call_main(capsys, "arms", "doorway", "--view")
    assert done.status == 2 and "--html" in done.err


def test_without_mujoco_the_arms_extra_is_named(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    for name in [name for name in sys.modules if name.startswith("cohaul.runtime.planners.arms")]:
        monkeypatch.delitem(sys.modules, name)
    done = call_main(capsys, "arms", "doorway")
    assert done.status == 2 and "'.[arms]'" in done.err
