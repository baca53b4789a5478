import numpy as np
import pytest

from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import Scene, Team, load_scenario, load_scene
from cohaul.runtime.scene.maps.movingai import read_movingai_map

MAP = "type octile\nheight 2\nwidth 4\nmap\n.@OT\nGS.W\n"
SCENARIO = "version 1\n0\tmy room.map\t4\t2\t0\t0\t2\t1\t3\n0\tmy room.map\t4\t2\t1\t1\t0\t1\t1\n"


@pytest.fixture
def save(tmp_path):
    def save(grid=MAP, scenario=SCENARIO, encoding="utf-8"):
        (tmp_path / "my room.map").write_text(grid, encoding)
        (tmp_path / "task.scen").write_text(scenario, encoding)
        return tmp_path / "task.scen"

    return save


def test_rows_count_from_the_top(save):
    scene = load_scenario(save(), robots=1, cell_size=0.5)
    assert (scene.bounds, scene.interchangeable) == ((0, 0, 2, 1), False)
    assert scene.robots == Team(0.15, starts=((0.25, 0.75),), goals=((1.25, 0.25),))
    centres = [[x, y] for y in (0.75, 0.25) for x in (0.25, 0.75, 1.25, 1.75)]
    assert (scene.world().point_clearance(centres, 1) < 0).tolist() == [0, 1, 1, 1, 0, 0, 0, 1]


def test_the_same_scenario_as_others_save_it(save):
    clean = load_scene(save())
    assert len(clean.robots.starts) == 2
    assert (
        load_scene(save(MAP.replace("\n", "\r\n"), SCENARIO.replace("\t", "  ") + "\n\n", "utf-16")) == clean
    )
    assert load_scene(save(MAP.partition("\n")[2], SCENARIO.replace("my room", "C:\\maps\\my room"))) == clean
    assert load_scene(save(MAP, SCENARIO.replace("my room", "/elsewhere/my room"))) == clean
    by_hand = SCENARIO.partition("\n")[2].replace("map\t4\t2", "map\t0\t0")
    assert load_scene(save(MAP, by_hand)) == load_scene(save(MAP, "# a puzzle\n" + by_hand)) == clean


@pytest.mark.parametrize(
    "setting, size", [("my room.map", 1), ({"file": "my room.map", "cell_size": 0.25}, 0.25)]
)
def test_a_map_in_a_scene(save, load, setting, size):
    save()
    assert load({"map": setting, "robots": {"radius": 0.1, "starts": [[0.12, 0.12]]}}).bounds[2] == 4 * size


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("height 2", "height 3", "room.map: height: is 3, but the grid has 2 rows"),
        ("GS.W", "GS.", "room.map: width: is 4, but line 6 has 3 cells"),
        ("GS.W", "G?.W", r"room.map: line 6: '\?' is neither open"),
        ("width 4\n", "", "room.map: width: missing key"),
        ("height 2", "height 60000000", "limit of 64,000,000 cells"),
        ("version 1", "version 2", "task.scen: expected 'version 1'"),
        ("my room", "my rom", "task.scen: line 2.map: there is no file .* did you mean .*my room.map"),
        ("\t4\t2\t1", "\t8\t2\t1", "line 3.width: is 8, but that of my room.map is 4"),
        ("\t2\t1\t3", "\t2\t5\t3", "line 2.goal y: expected a number from 0 to 1"),
        ("\t2\t1\t3", "\t1.5\t1\t3", "line 2.goal x: expected a whole number"),
        ("\t2\t1\t3", "", "line 2: expected bucket, map"),
        ("\t2\t1\t3", "\t3\t1\t3", r"line 2, goal cell \(3, 1\): the goal of robot 0 .* part of the map"),
        ("\t2\t1\t3", "\t0\t1\t3", r"line 3, goal cell \(0, 1\): .* robot 0 \(line 2, goal cell"),
    ],
)
def test_a_damaged_file(save, old, new, message):
    with pytest.raises(InputError, match=message):
        load_scenario(save(MAP.replace(old, new), SCENARIO.replace(old, new)))


@pytest.mark.parametrize("options", [{"robots": 0}, {"robots": 3}, {"cell_size": 0}, {"cell_size": np.nan}])
def test_bad_options(save, options):
    with pytest.raises(InputError, match=r"task.scen: (robots|cell size): "):
        load_scenario(save(), **options)


def test_the_public_maps_cell_by_cell(outside_data):
    files = sorted(outside_data.glob("maps/movingai/*.map"))
    assert files
    for file in files:
        rows = file.read_text().partition("map\n")[2].split()
        centres = [[x + 0.5, len(rows) - y - 0.5] for y, row in enumerate(rows) for x in range(len(row))]
        grid = read_movingai_map(file, 1.0)
        world = Scene(grid.bounds, Team(1, ())).world(grid.obstacles(grid.bounds))
        assert (world.point_clearance(centres, 0.1) < 0).tolist() == [cell != "." for cell in "".join(rows)]


def test_the_public_scenario_finds_its_map_beside_it(outside_data):
    team = load_scene(outside_data / "maps/movingai/warehouse-20-40-10-2-2-1000.scen").robots
    assert (len(team.starts), team.starts[0], team.goals[0]) == (1000, (176.5, 42.5), (79.5, 109.5))
