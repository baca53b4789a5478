"""The table of versions in docs/formats.md is true. The binary formats' own tests try their successors."""

import re
import shutil

import pytest

import cohaul
from cohaul.bus import load_fleet
from cohaul.runtime.inference import load_model
from cohaul.runtime.planners.arms import load_arm_scene
from cohaul.runtime.planners.mmd.floor import read_floor
from tests.public.surface import ROOT

TABLE = (ROOT / "docs/formats.md").read_text().partition("## Versions")[2]
ROWS = re.findall(r"^\| \[(.*?)\]\(.*?\)(.*?) \|.*`(tests/.*)` \|$", TABLE, re.M)
SAMPLES = {name + variant: ROOT / path for name, variant, path in ROWS}
READERS = {
    "Scene": cohaul.load_scene,
    "Trace": cohaul.read_trace,
    "Trace with `headings` and named objects": cohaul.read_trace,
    "Tracker section": load_fleet,
    "Arms scene": load_arm_scene,
    "Arms trace": cohaul.read_trace,
    "Floor file": lambda path: read_floor(path, 2),
    "Fleet file": load_fleet,
    "Model folder": lambda path: load_model(str(path)),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_is_stored_and_a_test_names_it(name):
    assert SAMPLES[name].exists()
    named = SAMPLES[name].name.replace("format-2", "format-{version}")
    assert any(named in test.read_text() for test in (ROOT / "tests").rglob("*.py"))


def test_the_stored_files_for_two_wheels_keep_their_meaning():
    team = cohaul.load_scene(ROOT / "tests/public/samples/wheels-scene-format-1.yaml").robots
    assert (team.radius, team.max_turn_rate, team.differential.tolist()) == (0.171, 1.0, [True, False])
    assert (team.start_headings.tolist(), team.final_headings[0]) == ([0.5, 0], 1.5)
    fleet = load_fleet(ROOT / "tests/public/samples/wheels-fleet-format-1.yaml")
    assert (fleet.robot("ada").drive, fleet.robot("ada").motors.namespace) == ("differential", "/ada")
    assert fleet.tracker.robots["ada"].topic == "/ada/pose"


def test_the_stored_trace_keeps_its_headings_and_names():
    trace = cohaul.read_trace(ROOT / "tests/runtime/trace-format-1-headings.json")
    assert trace.headings.shape == (7, 1) and trace.headings[4, 0] == -0.021702
    assert trace.scene.objects[0].name == "crate"


@pytest.mark.parametrize("name", READERS)
def test_a_sample_is_read_and_its_successor_is_refused_as_newer(name, tmp_path):
    copy = shutil.copytree(SAMPLES[name].parent, tmp_path / "copy") / SAMPLES[name].name
    READERS[name](copy)
    file = copy / "manifest.json" if copy.is_dir() else copy
    file.write_text(re.sub(r'(?m)(^format|"format"): ?1\b', r"\1: 2", file.read_text(), count=1))
    with pytest.raises(cohaul.InputError, match=r"format.*2.*(newer|this cohaul reads)"):
        READERS[name](copy)
