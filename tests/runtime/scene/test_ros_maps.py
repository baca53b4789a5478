import math
import re

import numpy as np
import pytest
import yaml
from PIL import Image

from cohaul.runtime import _native
from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import Scene, Team, load_scene, scene_from_dict, scene_to_dict
from cohaul.runtime.scene.maps.grid import Grid
from cohaul.runtime.scene.maps.ros import read_ros_map

SETTINGS = {
    "resolution": 0.5,
    "origin": [1, 2, 0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}
GREYS = np.array([[0, 254, 254, 205], [254, 254, 128, 255], [254, 254, 254, 254]], np.uint8)
BLOCKED = [[1, 0, 0, 1], [0, 0, 1, 0], [0, 0, 0, 0]]
ROBOT = {"radius": 0.1, "starts": [[1.25, 2.25]]}


@pytest.fixture
def save(tmp_path):
    def save(picture=GREYS, name="map.pgm", **settings):
        if isinstance(picture, bytes):
            (tmp_path / name).write_bytes(picture)
        else:
            (picture if isinstance(picture, Image.Image) else Image.fromarray(picture)).save(tmp_path / name)
        settings = {
            key: value for key, value in ({"image": name} | SETTINGS | settings).items() if value != ""
        }
        (tmp_path / "map.yaml").write_text(yaml.safe_dump(settings))
        return tmp_path / "map.yaml"

    return save


def top_down(path):
    return read_ros_map(path).blocked[::-1].astype(int).tolist()


def in_obstacles(grid, points):
    world = Scene(grid.bounds, Team(1, ())).world(grid.obstacles(grid.bounds))
    return world.point_clearance(points, grid.cell_size / 10) <= 0


def centres(grid):
    rows, columns = np.indices(grid.blocked.shape).reshape(2, -1) + 0.5
    x, y, yaw = grid.origin
    points = complex(x, y) + (columns + 1j * rows) * grid.cell_size * np.exp(1j * yaw)
    return np.column_stack([points.real, points.imag])


def pgm(magic, white):
    levels = np.rint(GREYS / 255 * white).astype(">u2" if white > 255 else "u1")
    body = levels.tobytes() if magic == "P5" else " ".join(map(str, levels.ravel())).encode()
    return f"{magic}\n# a comment\n4 3\n{white}\n".encode() + body


@pytest.mark.parametrize("magic", ["P2", "P5"])
@pytest.mark.parametrize("white", [255, 1023, 65535])
def test_every_kind_of_pgm(save, magic, white):
    assert top_down(save(pgm(magic, white), free_thresh=0.25)) == BLOCKED


@pytest.mark.parametrize(
    "name, mode",
    [("m.png", mode) for mode in ("L", "LA", "P", "RGB", "RGBA")]
    + [("m.bmp", mode) for mode in ("L", "RGB")],
)
def test_png_and_bmp(save, name, mode):
    assert top_down(save(Image.fromarray(GREYS).convert(mode), name)) == BLOCKED


def test_a_png_of_one_bit_or_sixteen(save):
    assert top_down(save(GREYS.astype(np.uint16) * 257, "m.png")) == BLOCKED
    assert top_down(save(GREYS > 205, "m.png")) == BLOCKED


@pytest.mark.parametrize("negate", [1, True])
def test_negate(save, negate):
    assert top_down(save(255 - GREYS, negate=negate)) == BLOCKED


@pytest.mark.parametrize("mode", ["trinary", "scale"])
def test_colour_is_averaged_and_transparency_is_unknown(save, mode):
    pixels = np.array([[[255, 255, 0, 255], [255, 255, 200, 255], [255, 255, 255, 254]]], np.uint8)
    assert top_down(save(pixels, "m.png", mode=mode)) == [[1, 0, 1]]


def test_raw_mode_holds_percentages(save, caplog):
    pixels = np.array([[0, 19, 20, 100, 101, 255]], np.uint8)
    assert top_down(save(pixels, mode="raw", negate=1)) == [[0, 0, 1, 1, 1, 1]]
    assert "negate: has no effect in raw mode" in caplog.text


def test_unexplored_grey_stays_blocked_under_a_loose_threshold(save, caplog):
    assert top_down(save(np.array([[200, 205, 210]], np.uint8), free_thresh=0.25)) == [[0, 1, 0]]
    assert "map.yaml: free_thresh: 0.25 would make 1 unexplored cells (grey 205) free" in caplog.text


def test_the_usual_threshold_draws_no_warning(save, caplog):
    assert top_down(save()) == BLOCKED
    assert not caplog.text


def test_a_quarter_turn_puts_the_top_left_cell_at_the_bottom_left(save):
    grid = read_ros_map(save(origin=[1, 2, math.pi / 2]))
    assert grid.bounds == (-0.5, 2, 1, 4)
    assert in_obstacles(grid, [[-0.25, 2.25], [0.75, 2.25], [0.25, 3.25]]).tolist() == [True, False, True]


@pytest.mark.parametrize("shape", [(1, 1), (3, 4), (7, 40), (40, 7)])
@pytest.mark.parametrize("yaw", [0, 1.0, -2.5])
def test_the_boxes_cover_exactly_what_is_blocked_or_off_the_map(shape, yaw):
    random = np.random.default_rng(0)
    grid = Grid("map", random.random(shape) < 0.5, 0.05, (2, -3, yaw))
    points = random.uniform(grid.bounds[:2], grid.bounds[2:], (3000, 2))
    cells = (points @ [1, 1j] - (2 - 3j)) * np.exp(-1j * yaw) / 0.05
    row, column = (np.floor(axis).astype(int) + 50 for axis in (cells.imag, cells.real))
    assert (in_obstacles(grid, points) == np.pad(grid.blocked, 50, constant_values=True)[row, column]).all()


def test_transposed_and_sliced_arrays_give_what_their_copies_give():
    cells = np.random.default_rng(1).random((12, 17)) < 0.4
    for view in (cells.T, cells[::-1, ::2], cells[3:6, 1:5]):
        grid, copied = Grid("map", view, 1), Grid("map", view.copy(), 1)
        assert grid.obstacles(grid.bounds) == copied.obstacles(copied.bounds)


def test_walls_merge_into_one_box_each():
    room = Grid("map", np.pad(np.zeros((50, 80), bool), 3, constant_values=True), 0.05)
    assert len(room.obstacles(room.bounds)) == 4


def test_bounds_crop_the_map_and_what_lies_beyond_it_is_blocked(save, load):
    save()
    assert load({"map": "map.yaml", "robots": ROBOT, "bounds": [1, 2, 3, 2.5]}).obstacles == ()
    wider = load({"map": "map.yaml", "robots": ROBOT, "bounds": [0, 0, 9, 9]})
    assert (wider.world().point_clearance([[0.5, 2.2], [4, 2.2], [6, 2.2], [2, 1], [2, 5]], 1) < 0).all()


def test_a_scene_with_a_map_prints_as_one_without(save, load):
    save(name="küche 1.pgm")
    scene = load({"map": ".\\map.yaml", "robots": ROBOT})
    assert (scene.bounds, len(scene.obstacles)) == ((1, 2, 3, 3.5), 3)
    assert scene_from_dict(scene_to_dict(scene)) == scene


def test_a_robot_in_unknown_space(save, load):
    save()
    with pytest.raises(InputError, match=r"starts\[0\]: .* occupied or unknown part of the map"):
        load({"map": "map.yaml", "robots": ROBOT | {"starts": [[2.75, 3.25]]}})


def test_a_map_or_an_image_in_the_wrong_place_is_explained(save, load):
    with pytest.raises(InputError, match="this is a map, not a scene"):
        load_scene(save())
    with pytest.raises(InputError, match="is an image; name the YAML file"):
        load({"map": "map.pgm", "robots": ROBOT})


def test_the_savers_nan_yaw(save):
    with pytest.raises(InputError, match=r"map.yaml: origin\[2\]: NaN .* write 0"):
        read_ros_map(save(origin=[0, 0, "-nan"]))


@pytest.mark.parametrize("key", ["image", *SETTINGS])
@pytest.mark.parametrize("value", ["", "oops", {"a": 1}], ids=["dropped", "a word", "a mapping"])
def test_each_key_dropped_or_mistyped_gives_one_line(save, key, value):
    with pytest.raises(InputError, match=rf"map.yaml: {key}: [^\n]+$"):
        read_ros_map(save(**{key: value}))


def test_a_misspelt_key_is_refused_but_another_tools_key_passes(save, caplog):
    with pytest.raises(InputError, match="mdoe: unknown key; did you mean 'mode'"):
        read_ros_map(save(mdoe="raw"))
    assert top_down(save(floor_name="first")) == BLOCKED
    assert "floor_name: unknown key, ignored" in caplog.text


def test_a_missing_image_is_named_with_the_likely_one(save):
    with pytest.raises(
        InputError, match=r"image: there is no file /old/home/map.pgm; did you mean .*/map.pgm"
    ):
        read_ros_map(save(image="/old/home/map.pgm"))


@pytest.mark.parametrize(
    "data, cause",
    [
        (b"P5 4 3 255\nabc", "cannot read the image"),
        (b"%!PS-Adobe-3.0 EPSF-3.0\n", "not a PGM, PNG, BMP or JPEG"),
        (b"P5 9000 9000 255\n", "limit of 64,000,000 pixels"),
        (b"P5 900000 900000 255\n", "limit of 64,000,000 pixels"),
    ],
)
def test_a_bad_image(save, data, cause):
    with pytest.raises(InputError, match=f"map.pgm: .*{cause}"):
        read_ros_map(save(data))


def test_a_chequerboard_is_past_the_limit_on_boxes(save, load):
    save((np.indices((800, 800)).sum(axis=0) % 2 * 255).astype(np.uint8))
    with pytest.raises(InputError, match="limit of 250,000 boxes"):
        load({"map": "map.yaml", "robots": ROBOT})


@pytest.mark.parametrize("name", ["100by100_10", "TenByTen", "depot", "tb3_sandbox", "testmap", "warehouse"])
def test_nav2s_maps_agree_with_the_bytes_of_their_pgm_files(outside_data, name):
    settings = yaml.safe_load((outside_data / f"maps/nav2/{name}.yaml").read_text())
    data = (outside_data / f"maps/nav2/{name}.pgm").read_bytes()
    width, height = map(int, re.sub(rb"#.*\n", b"", data[:200]).split()[1:3])
    grey = np.frombuffer(data[-width * height :], np.uint8).reshape(height, width)[::-1]
    free = grey < 50 if settings["negate"] else grey > max(205, 255 * (1 - settings["free_thresh"]))

    grid = read_ros_map(outside_data / f"maps/nav2/{name}.yaml")
    assert (grid.cell_size, list(grid.origin)) == (settings["resolution"], settings["origin"])
    assert (in_obstacles(grid, centres(grid)) == ~free.ravel()).all()


@pytest.mark.parametrize(
    "name, message", [("invalid_image", r"invalid.png$"), ("empty_room", r"empty_room.pgm\?")]
)
def test_nav2s_maps_without_an_image(outside_data, name, message):
    with pytest.raises(InputError, match=f"{name}.yaml: image: there is no file .*{message}"):
        read_ros_map(outside_data / f"maps/nav2/{name}.yaml")


def test_the_depot_at_known_places(outside_data):
    team = {"radius": 0.15, "starts": [[9, 2]]}
    world = scene_from_dict({"map": str(outside_data / "maps/nav2/depot.yaml"), "robots": team}).world()
    shelf, pillar, aisle, hall = world.point_clearance([[26.5, 5.5], [7.6, 4.0], [16.85, 5.5], [4, 8]], 2)
    assert max(shelf, pillar) <= 0 and 0.7 < aisle < 0.9 and hall == 2


def two_rooms():
    """Unexplored grey around two rooms. A thin wall with a door parts them, and one side has no wall."""
    greys = np.full((120, 160), 205, np.uint8)
    greys[19:101, 19:141] = 0
    greys[20:100, 20:141] = 254
    greys[20:100, 77] = 0
    greys[50:62, 77] = 254
    return greys


@pytest.mark.parametrize("negate", [0, 1])
@pytest.mark.parametrize("quality", [40, 75, 95])
def test_the_speckle_of_a_jpeg_opens_no_wall_and_shuts_no_door(save, tmp_path, quality, negate):
    greys = two_rooms()
    Image.fromarray(255 - greys if negate else greys).save(tmp_path / "lossy.jpg", quality=quality)
    blocked = read_ros_map(save((tmp_path / "lossy.jpg").read_bytes(), "m.JPG", negate=negate)).blocked[::-1]
    assert blocked[greys == 0].all()
    assert blocked[:14].all() and blocked[:, 144:].all()
    assert not blocked[52:60, 70:85].any()
    assert blocked[greys == 254].mean() < 0.02


def test_a_jpeg_cannot_hold_raw_percentages(save):
    with pytest.raises(InputError, match="mode: raw needs exact greys"):
        read_ros_map(save(two_rooms(), "m.jpg", mode="raw"))


def test_a_map_that_its_transparency_blocks_says_so(save, caplog):
    layer = np.zeros((10, 10, 4), np.uint8)
    layer[0, :, 3] = 255
    with pytest.raises(InputError, match=r"image: transparency leaves m.png no free cell"):
        read_ros_map(save(layer, "m.png"))
    layer[5, 5] = 255
    read_ros_map(save(layer, "m.png"))
    assert "transparency blocks most of m.png" in caplog.text


def test_the_hint_for_a_missing_image_is_the_namesake_of_the_yaml(save, tmp_path):
    save(name="track_2.pgm")
    save(name="map.pgm")
    with pytest.raises(InputError, match=r"did you mean .*map.pgm"):
        read_ros_map(save(image="track_1.pgm"))


@pytest.mark.parametrize("yaw", [0, 0.6])
def test_planners_are_spared_the_canvas_around_a_room(save, yaw):
    grid = read_ros_map(
        save(np.pad(two_rooms(), 500, constant_values=205), resolution=0.05, origin=[1, 2, yaw])
    )
    scene = Scene(grid.bounds, Team(1, ()), grid.obstacles(grid.bounds))
    assert np.ptp(_native.outlines(scene.world())[0], axis=0).max() < 8.5
    rows, columns = np.random.default_rng(0).integers(450, 700, (2, 4000))
    centres = 1 + 2j + 0.05 * np.exp(1j * yaw) * (columns + 0.5 + 1j * (rows + 0.5))
    assert (in_obstacles(grid, np.c_[centres.real, centres.imag]) == grid.blocked[rows, columns]).all()
