import json
import shutil
from pathlib import Path

import pytest

from cohaul.runtime.inference.folder import open_folder
from cohaul.runtime.scene import load_scene, scene_to_dict
from tests.command_line import call_main
from tests.runtime.planners.yard import box, yard


@pytest.fixture
def run(capsys, tmp_path):
    def run(scene, *flags):
        path = tmp_path / "scene.json"
        path.write_text(json.dumps(scene_to_dict(scene)))
        ended = call_main(capsys, "run", path, "--json", *flags)
        return ended.status, ended

    return run


def test_the_report_has_the_figures_of_a_push(run):
    status, printed = run(yard(box(-0.5, 0, goal=[0, 0, 0])))
    report = json.loads(printed.out)
    assert status == 0 and report["success"] and report["segments"] >= 1 and report["replans"] == 0
    assert 0 < report["first_plan_seconds"] <= report["planning_seconds"]


def test_a_walled_off_goal_exits_1_with_the_reason(run):
    status, printed = run(yard(box(-0.5, 0, goal=[0.6, 0, 0]), obstacles=[box(0, 0, 0.1, 2.4)]))
    assert status == 1 and "no way to its goal" in json.loads(printed.out)["reason"]


def test_a_damaged_model_exits_2_and_is_named(run, tmp_path):
    model = Path(shutil.copytree(open_folder("dc").path, tmp_path / "model"))
    (model / "sampler.onnx").write_bytes((model / "sampler.onnx").read_bytes()[:-9])
    status, printed = run(yard(box(-0.5, 0, goal=[0, 0, 0])), "--policy", model)
    assert status == 2 and "sampler.onnx" in printed.err


def test_a_planner_for_another_kind_of_scene_exits_2_and_lists_the_right_ones(run):
    status, printed = run(yard(box(-0.5, 0, goal=[0, 0, 0])), "--planner", "gspi")
    assert status == 2 and "lamp-lazy" in printed.err


@pytest.mark.parametrize(("name", "objects"), [("warehouse", 1), ("letters", 9), ("word", 20)])
def test_the_bundled_examples_load(name, objects):
    assert len(load_scene(f"example:{name}").objects) == objects
