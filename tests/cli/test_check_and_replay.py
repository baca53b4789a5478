import json
import shutil

import numpy as np
import pytest
from PIL import Image, ImageColor

from cohaul.runtime.replay.colours import COLOURS
from cohaul.runtime.scene import load_scene, scene_from_dict
from tests.command_line import call_main
from tests.conftest import ROOT

SCENE = ROOT / "tests/runtime/scene/format-1.yaml"
TRACE = ROOT / "tests/runtime/trace-format-1.json"


@pytest.fixture
def cohaul(monkeypatch, capsys, tmp_path):
    def cohaul(*arguments):
        ending = call_main(capsys, *arguments)
        return ending.status, ending.out, ending.err

    monkeypatch.chdir(tmp_path)
    return cohaul


def has_colour(path, name):
    return (np.asarray(Image.open(path)) == ImageColor.getrgb(COLOURS[name])).all(axis=2).any()


def test_check_sums_up_and_draws_a_sound_scene(cohaul):
    assert cohaul("check", SCENE, "--png", "s.png") == (
        0,
        "ok: 4 by 4 m, 2 robots, 2 objects, 3 obstacles\n",
        "",
    )
    assert has_colour("s.png", "object") and not has_colour("s.png", "fault")


def test_check_prints_the_scene_as_understood(cohaul):
    status, printed, _ = cohaul("check", SCENE, "--json")
    assert (status, scene_from_dict(json.loads(printed))) == (0, load_scene(SCENE))


def test_check_lists_every_overlap_and_still_draws(cohaul, tmp_path):
    (tmp_path / "s.yaml").write_text(
        SCENE.read_text().replace("-1.2,", "-1.45,").replace("[1, 1, 9", "[0, 1, 9")
    )
    status, printed, message = cohaul("check", "s.yaml", "--json", "--png", "s.png")
    assert (status, printed) == (2, "")
    assert "s.yaml: robots.starts[1]: " in message and "s.yaml: objects[0].goal: " in message
    assert has_colour("s.png", "fault")


def test_replay_writes_a_page_beside_the_trace_by_default(cohaul, tmp_path):
    shutil.copy(TRACE, "run.json")
    assert cohaul("replay", "run.json") == (0, "wrote run.html\n", "")
    assert '"title":"run"' in (tmp_path / "run.html").read_text(encoding="utf-8")


def test_replay_of_a_recording(cohaul):
    assert cohaul("replay", ROOT / "tests/runtime/recording/format-1.mcap", "--png", "run.png")[0] == 0
    assert has_colour("run.png", "robot")


def test_a_trace_without_a_scene_needs_the_right_one(cohaul, tmp_path):
    content = json.loads(TRACE.read_text())
    (tmp_path / "scene.json").write_text(json.dumps(content.pop("scene")))
    (tmp_path / "run.json").write_text(json.dumps(content))
    assert (
        "run.json: the trace holds no scene to draw; name one with --scene" in cohaul("replay", "run.json")[2]
    )
    assert (
        "objects: the trace has 1, but its scene has 2" in cohaul("replay", "run.json", "--scene", SCENE)[2]
    )
    assert cohaul("replay", "run.json", "--scene", "scene.json")[0] == 0


def test_no_output_overwrites_its_source(cohaul, tmp_path):
    for command, source in ("replay", TRACE), ("check", SCENE):
        shutil.copy(source, "mine")
        assert cohaul(command, "mine", "--png", "./mine")[0] == 2
        assert (tmp_path / "mine").read_bytes() == source.read_bytes()


@pytest.mark.parametrize("file", ["map.yaml", "bare.yaml", "scene.yaml"])
def test_a_room_on_a_canvas_fills_the_picture_with_or_without_robots(cohaul, tmp_path, file):
    Image.fromarray(np.pad(np.full((60, 80), 254, np.uint8), 500, constant_values=205)).save("map.png")
    settings = "resolution: 0.05\norigin: [-27, -27, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196"
    (tmp_path / "map.yaml").write_text(f"image: map.png\n{settings}")
    (tmp_path / "bare.yaml").write_text("map: map.yaml")
    (tmp_path / "scene.yaml").write_text("map: map.yaml\nrobots: {radius: 0.1, starts: [[0, 0]]}")
    status, printed, _ = cohaul("check", file, "--png", "s.png", "--json")
    assert (status, "robots" in json.loads(printed)) == (0, file == "scene.yaml")
    assert (np.asarray(Image.open("s.png")) == ImageColor.getrgb(COLOURS["floor"])).all(axis=2).mean() > 0.5
