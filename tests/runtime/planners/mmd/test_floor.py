from pathlib import Path

import numpy as np
import pytest

from benchmarks.pattern_scenes import TILED, tiled, tiling_of
from benchmarks.patterns import tiled_adherence
from cohaul.runtime.errors import InputError, NoPathError
from cohaul.runtime.plan import Limits
from cohaul.runtime.planners.mmd import MmdRouter, TiledFloor
from cohaul.runtime.planners.mmd.floor import read_floor
from cohaul.runtime.planners.router import RouteRequest
from cohaul.runtime.planners.routing import route_scene
from cohaul.runtime.scene import Obstacle, Scene, Shape, Team
from cohaul.runtime.task import Options

SAMPLE = Path(__file__).with_name("floor-format-1.yaml")
FOUR_EMPTY = (("empty",) * 2,) * 2


def tiles_visited(scene, floor, track):
    """Only well inside a tile, since a robot may linger on a border."""
    tiling = tiling_of(scene, floor.tiles)
    places = [(tiling.tile_at(point), point) for point in track]
    inside = [tile for tile, point in places if np.abs(tiling.frames[tile].inward(point)).max() < 0.93]
    return [tile for tile, before in zip(inside, [None, *inside], strict=False) if tile != before]


def test_the_stored_floor_file_is_read():
    assert read_floor(SAMPLE, 2) == TiledFloor(TILED["2x2"], ((0, 1, 3), ()), 2.5)


def test_a_model_folder_is_found_beside_the_floor_file(tmp_path):
    (tmp_path / "aisle").mkdir()
    (tmp_path / "floor.yaml").write_text("tiles: [[aisle, empty]]")
    assert read_floor(tmp_path / "floor.yaml", 1).tiles == ((str(tmp_path.resolve() / "aisle"), "empty"),)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("format: 1", "format: 2", "upgrade cohaul"),
        ("conveyor", "conveyer", r"tiles\[0\]\[1\].*did you mean 'conveyor'"),
        ("[highways, highways]", "[highways]", "same number of tiles"),
        ("[0, 1, 3]", "[0, 4]", r"skeletons\[0\]\[1\].*from 0 to 3"),
        ("[0, 1, 3]", "[0.5]", "a whole number"),
        (", []]", "]", "1 for 2 robots"),
        ("2.5", "-1", "stagger"),
        ("stagger", "stager", "unknown key"),
    ],
)
def test_a_faulty_floor_file_is_refused_by_field(tmp_path, old, new, complaint):
    (tmp_path / "floor.yaml").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=complaint):
        read_floor(tmp_path / "floor.yaml", 2)


@pytest.mark.parametrize("name", TILED)
def test_robots_start_in_turn_and_follow_each_tile_of_their_skeletons(name):
    scene, floor = tiled(name, 4, seed=1)
    result = route_scene(scene, Options(), MmdRouter(scene, Options(), floor))
    assert result.success, result.reason
    assert tiled_adherence(scene, floor, result.trace) > 0.8
    tracks = result.trace.robots.swapaxes(0, 1)
    for order, (track, skeleton) in enumerate(zip(tracks, floor.skeletons, strict=True)):
        departure = result.trace.times[(track != track[0]).any(axis=1).argmax()]
        assert departure >= order * floor.stagger - 0.3
        assert skeleton[1] in map(tiling_of(scene, floor.tiles).tile_at, track)


def test_a_robot_part_of_the_way_along_its_skeleton_does_not_start_over():
    scene = Scene((-2, -2, 2, 2), Team(0.05, ((-1.0, 1.0),), ((-1.0, -1.0),)))
    floor = TiledFloor(FOUR_EMPTY, ((1, 3),))
    router = MmdRouter(scene, Options(), floor)
    for start, first_tile, skipped in (((-1.0, 1.0), 0, set()), ((1.0, -1.0), 3, {0, 1})):
        request = RouteRequest(
            scene.world(), np.array([start]), np.array(scene.robots.goals), 0.05, Limits(1, 1)
        )
        track = router.route(request).robots[:, 0]
        visited = tiles_visited(scene, floor, track)
        assert (visited[0], visited[-1]) == (first_tile, 2) and not skipped & set(visited)
        assert track[:, 0].max() > -0.05


def test_a_closed_border_is_gone_round_and_a_closed_tile_is_named():
    team = Team(0.05, ())
    between_0_and_1 = Obstacle(Shape.box(0.1, 2), (0, 1, 0))
    between_0_and_2 = Obstacle(Shape.box(2, 0.1), (-1, 0, 0))
    assert tiling_of(Scene((-2, -2, 2, 2), team, (between_0_and_1,)), FOUR_EMPTY).through([0, 1]) == [
        0,
        2,
        3,
        1,
    ]
    with pytest.raises(NoPathError, match="tile 0 and tile 3"):
        tiling_of(Scene((-2, -2, 2, 2), team, (between_0_and_1, between_0_and_2)), FOUR_EMPTY).through([0, 3])
