import json

from cohaul.runtime.scene import load_scene, scene_to_dict
from tests.command_line import call_main


def test_a_carry_is_reported_and_written(capsys, tmp_path):
    trace, page = tmp_path / "plan.json", tmp_path / "plan.html"
    done = call_main(capsys, "carry", "example:panel", "--json", "--trace", trace, "--html", page)
    report, written = json.loads(done.out), json.loads(trace.read_text())
    assert done.status == 0 and report["success"] and report["attempts"] >= 1
    assert written["kind"] == "plan" and written["grasps"] == report["grasps"]
    assert "<html" in page.read_text()


def test_a_door_too_narrow_is_status_1_with_its_width(capsys, tmp_path):
    scene = scene_to_dict(load_scene("example:panel"))
    scene["obstacles"][1]["pose"][1] -= 0.4
    scene["obstacles"].append({"shape": "box", "size": [0.5, 0.6], "pose": [0, 1.9]})
    (tmp_path / "scene.json").write_text(json.dumps(scene))
    done = call_main(capsys, "carry", tmp_path / "scene.json", "--json")
    assert done.status == 1 and "narrows to 0.45 m" in json.loads(done.out)["reason"]


def test_a_scene_for_pushing_is_status_2_with_the_file_and_field(capsys):
    done = call_main(capsys, "carry", "example:warehouse")
    assert done.status == 2 and "example:warehouse: objects:" in done.err
