import json
import math
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import Physics, Shape, load_scene, reader, scene_from_dict, scene_to_dict
from tests.conftest import ROOT

ABSENT = object()
SCHEMA = json.loads((ROOT / "docs/scene.schema.json").read_text(encoding="utf-8"))


def changed(content, field, value):
    *parents, last = (int(part) if part.isdigit() else part for part in re.findall(r"\w+", field))
    holder = content
    for part in parents:
        holder = holder[part]
    if value is ABSENT:
        del holder[last]
    else:
        holder[last] = value
    return content


def test_the_stored_sample(sample):
    scene = load_scene(sample)
    assert scene.bounds == (-2, -2, 2, 2)
    assert [(item.shape.kind, item.low) for item in scene.obstacles] == [
        ("circle", False),
        ("box", True),
        ("polygon", False),
    ]
    assert (scene.robots.radius, scene.robots.max_speed, scene.tolerance.position) == (0.05, 0.4, 0.03)
    crate, drum = scene.objects
    assert (crate.shape, crate.goal, crate.physics) == (
        Shape.box(0.3, 0.2),
        (1, 1, math.pi / 2),
        Physics(2, 0.4),
    )
    assert (drum.pose, drum.goal, drum.physics.mass_offset) == ((0, -1, 0), None, (0.05, 0))


def test_the_printed_scene_reads_back_the_same(sample):
    scene = load_scene(sample)
    assert scene_from_dict(json.loads(json.dumps(scene_to_dict(scene)))) == scene


def test_every_benchmark_scene_loads_and_fits_the_schema():
    files = sorted(ROOT.glob("benchmarks/scenes/**/*.json"))
    validator = jsonschema.Draft7Validator(SCHEMA)
    assert files
    for file in files:
        assert len(load_scene(file).robots.starts) == len(json.loads(file.read_text())["robots"]["starts"])
    for file in {file.parent: file for file in reversed(files)}.values():
        validator.validate(json.loads(file.read_text()))


def test_an_unknown_example_lists_those_there_are():
    with pytest.raises(InputError, match="no such example; there are: ") as refusal:
        load_scene("example:../pyproject")
    for name in str(refusal.value).rpartition(": ")[2].replace(",", "").split():
        assert load_scene(f"example:{name}").robots.starts


BAD_FIELDS = [
    ("format", 2, "newer than this cohaul"),
    ("format", 0, "expected 1"),
    ("bounds", ABSENT, "missing key"),
    ("bounds", [0, 0, 1], r"expected \[x0, y0, x1, y1\]"),
    ("robots", ABSENT, "missing key"),
    ("robots", [], "expected keys with values"),
    ("robots.radius", None, "has no value"),
    ("robots.radius", -1, "from 0.0001 to"),
    ("robots.radius", True, "expected a number"),
    ("robots.radius", "5cm", "expected a number, found '5cm'"),
    ("robots.radius", "0,05", "decimal comma; write 0.05"),
    ("robots.starts", [], "at least 1"),
    ("robots.starts[1]", [1, 5, 2, 5], "decimal comma"),
    ("robots.starts[1][0]", math.inf, "infinity is not a finite number"),
    ("obstacle", [], "did you mean 'obstacles'"),
    ("robots.raduis", 1, "did you mean 'radius'"),
    ("objects[0].colour", "red", "unknown key; use one of: shape, pose"),
    ("objects[0].radius", 1, "unknown key"),
    ("obstacles[0].shape", "cirlce", "did you mean 'circle'"),
    ("obstacles[1].size", ABSENT, "missing key"),
    ("obstacles[1].low", "maybe", "true or false"),
    ("objects[0].mass", 0, "from 0.001"),
    ("objects[0].pose[2]", "ninetydeg", "expected a number"),
    ("pattern", "highway", "did you mean 'highways'"),
]
BEYOND_A_SCHEMA = [
    ("bounds", [2, -2, -2, 2], "x0 < x1"),
    ("bounds", [-1e6, -2, 2, 2], "limit of 10000 m"),
    ("robots.starts[1][0]", math.nan, "NaN is not a finite number"),
    ("robots.goals", [[0, 0]], "1 goals for 2 starts"),
    ("robots.goals", [[0, 0], [1, 1]], "only in a scene without objects"),
    ("obstacles[2].vertices", [[0, 0], [1, 1], [1, 0], [0, 1]], r"crosses itself at \(0.5, 0.5\)"),
    ("obstacles[2].vertices", [[0, 0], [1, 1], [2, 2]], "no area"),
    ("objects[1].mass_offset", [1, 0], "outside the object"),
    ("tolerance.angle", 0, "above 0"),
]


@pytest.mark.parametrize("field, value, cause", BAD_FIELDS + BEYOND_A_SCHEMA)
def test_a_bad_field_is_named_with_file_and_cause(load, content, field, value, cause):
    with pytest.raises(InputError, match=rf"scene.yaml: {re.escape(field)}: .*{cause}"):
        load(changed(content, field, value))


@pytest.mark.parametrize("field, value, _", BAD_FIELDS)
def test_the_schema_objects_as_the_reader_does(content, field, value, _):
    validator = jsonschema.Draft7Validator(SCHEMA)
    validator.validate(content)
    assert not validator.is_valid(changed(content, field, value))


def test_the_schema_knows_the_readers_keys():
    jsonschema.Draft7Validator.check_schema(SCHEMA)
    shapes = {key for keys in reader.SHAPE_KEYS.values() for key in keys}
    assert set(SCHEMA["properties"]) == set(reader.SCENE_KEYS)
    assert set(SCHEMA["properties"]["robots"]["properties"]) == set(reader.TEAM_KEYS)
    assert set(SCHEMA["definitions"]["obstacle"]["properties"]) == {*reader.OBSTACLE_KEYS, *shapes}
    assert set(SCHEMA["definitions"]["object"]["properties"]) == {*reader.OBJECT_KEYS, *shapes}


@pytest.mark.parametrize(
    "field, count", [("robots.starts", 20_001), ("obstacles", 250_001), ("objects", 1001)]
)
def test_too_many_bodies_are_refused_before_any_is_read(content, field, count):
    with pytest.raises(InputError, match=f"{field}: {count:,} entries are more than the limit"):
        scene_from_dict(changed(content, field, [None] * count))


@pytest.mark.parametrize("heading", ["-90deg", "-90 deg", "\N{MINUS SIGN}90°", "-1.5707963rad", "-1.5707963"])
def test_headings_with_a_unit(load, content, heading, caplog):
    assert load(changed(content, "objects[0].goal[2]", heading)).objects[0].goal[2] == pytest.approx(
        -math.pi / 2
    )
    assert not caplog.text


@pytest.mark.parametrize("field, value", [("objects[0].goal[2]", 90), ("tolerance.angle", 5)])
def test_an_angle_that_looks_like_degrees_draws_a_warning(load, content, caplog, field, value):
    load(changed(content, field, value))
    assert f"{field}: {value} looks like degrees" in caplog.text
    assert f"write {value}deg" in caplog.text


def test_a_clockwise_closed_ring_is_the_same_polygon(load, content):
    ring = [[0, 0.3], [0.3, 0], [0, 0], [0, 0.3]]
    assert load(content) == load(changed(content, "obstacles[2].vertices", ring))


def test_loading_a_plain_scene_imports_nothing_heavy():
    script = (
        "import sys; from cohaul.runtime.scene import load_scene; load_scene(sys.argv[1]);"
        "print({'scipy', 'shapely', 'PIL', 'yaml'} & set(sys.modules))"
    )
    scene = ROOT / "benchmarks/scenes/crowd/crowd-125.json"
    assert subprocess.check_output([sys.executable, "-c", script, scene], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("name", "hint"), [("two_arms", "`cohaul arms`"), ("fleet", "a fleet file, not a scene")]
)
def test_another_kind_of_file_is_sent_to_its_own_command(name, hint):
    with pytest.raises(InputError, match=hint):
        load_scene(Path(__file__).parents[3] / f"examples/{name}.yaml")
