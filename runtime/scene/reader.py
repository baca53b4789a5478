"""From a document's fields to a Scene. Geometry between bodies is checked in `faults`."""

import math
from pathlib import Path
from typing import cast

from cohaul.firmware_bridge.documents import Field
from cohaul.firmware_bridge.presets import DRIVES, Drive, with_preset
from cohaul.runtime.scene import limits
from cohaul.runtime.scene.lab import read_lab
from cohaul.runtime.scene.maps.grid import Bounds, Grid
from cohaul.runtime.scene.maps.movingai import read_movingai_map
from cohaul.runtime.scene.model import MovableObject, Obstacle, Physics, Scene, Team, Tolerance
from cohaul.runtime.scene.shape import Point, Pose, Shape

FORMAT = 1
PATTERNS = ("empty", "highways", "conveyor", "drop-region")
SCENE_KEYS = (
    "format",
    "bounds",
    "map",
    "obstacles",
    "robots",
    "objects",
    "interchangeable",
    "tolerance",
    "pattern",
    "lab",
    "$schema",
)
TEAM_KEYS = ("radius", "max_speed", "starts", "goals", "drive", "max_acceleration", "max_turn_rate", "preset")
OBSTACLE_KEYS = ("shape", "pose", "low")
OBJECT_KEYS = ("shape", "pose", "goal", "mass", "friction", "mass_offset", "grasp_points", "name")
SHAPE_KEYS = {
    "circle": ("radius",),
    "box": ("size",),
    "polygon": ("vertices",),
    "mask": ("image", "resolution", "negate"),
}
_ALL_SHAPE_KEYS = tuple(key for keys in SHAPE_KEYS.values() for key in keys)


def read_scene(root: Field, folder: Path) -> Scene:
    """Files that the scene names are relative to `folder`. A map's boxes follow the listed obstacles."""
    root.check_format(FORMAT)
    _refuse_other_documents(root)
    root.allow_keys(SCENE_KEYS)
    team = _team(root["robots"])
    objects = tuple(_object(item, folder) for item in root.get("objects", []).items(0, limits.MOST_OBJECTS))
    _check_names(root, objects)
    if objects and team.goals:
        root["robots"]["goals"].fail("robots have goals only in a scene without objects")
    listed = root.get("obstacles", []).items(0, limits.MOST_OBSTACLES)
    obstacles = tuple(read_obstacle(item, folder) for item in listed)
    if "map" in root:
        grid = _map(root["map"], folder)
        bounds = _bounds(root["bounds"] if "bounds" in root else Field(grid.bounds, root.source, "map"))
        obstacles += grid.obstacles(bounds)
        if len(obstacles) > limits.MOST_OBSTACLES:
            root["map"].fail(
                f"with its boxes there are more than the limit of {limits.MOST_OBSTACLES:,} obstacles"
            )
    else:
        bounds = _bounds(root["bounds"])
    return Scene(
        bounds,
        team,
        obstacles,
        objects,
        root.get("interchangeable", False).flag(),
        _tolerance(root.get("tolerance", {})),
        root["pattern"].choice(PATTERNS) if "pattern" in root else None,
        read_lab(root["lab"]) if "lab" in root else None,
    )


def read_obstacle(body: Field, folder: Path) -> Obstacle:
    return Obstacle(_shape(body, OBSTACLE_KEYS, folder), _pose(body["pose"]), body.get("low", False).flag())


def _refuse_other_documents(root: Field) -> None:
    if "image" in root and "resolution" in root:
        root.fail(f"this is a map, not a scene; name it in a scene, as `map: {Path(root.source).name}`")
    if "arms" in root and "model" in root:
        root.fail("this is a scene of arms; plan it with `cohaul arms`")
    if "poses" in root and "robots" in root:
        root.fail("this is a fleet file, not a scene; it is for `cohaul coordinator`, `bridge` and `sim`")


def _map(field: Field, folder: Path) -> Grid:
    settings = field if isinstance(field.value, dict) else Field({}, field.source, field.name)
    settings.allow_keys(("file", "cell_size"))
    name = field["file"] if settings is field else field
    path = name.file(folder, (".yaml", ".yml", ".map"))
    if path.suffix.lower() == ".map":
        return read_movingai_map(path, _length(settings.get("cell_size", 1.0)))
    from cohaul.runtime.scene.maps import image, ros  # Pillow loads only for scenes that need it

    if path.suffix.lower() in image.SUFFIXES:
        name.fail(f"{path.name} is an image; name the YAML file that gives its resolution and origin")
    if "cell_size" in settings:
        settings["cell_size"].fail("is for MovingAI maps; a ROS map has its own resolution")
    return ros.read_ros_map(path)


def _bounds(field: Field) -> Bounds:
    x0, y0, x1, y1 = (part.number() for part in field.parts("[x0, y0, x1, y1]", 4))
    if min(x1 - x0, y1 - y0) < limits.SHORTEST:
        field.fail("expected [x0, y0, x1, y1] with x0 < x1 and y0 < y1")
    if max(x1 - x0, y1 - y0) > limits.LONGEST:
        field.fail(f"a side is longer than the limit of {limits.LONGEST:g} m")
    return x0, y0, x1, y1


def _team(field: Field) -> Team:
    field.allow_keys(TEAM_KEYS)
    field = with_preset(field)
    starts = [_pose(start) for start in field["starts"].items(1, limits.MOST_ROBOTS)]
    goals = [_place(goal) for goal in field.get("goals", []).items(0, limits.MOST_ROBOTS)]
    if goals and len(goals) != len(starts):
        field["goals"].fail(f"{len(goals)} goals for {len(starts)} starts; each robot needs one")
    headings = tuple(start[2] for start in starts)
    goal_headings = tuple(goal[2] if len(goal) == 3 else None for goal in goals)

    def limit(key: str) -> float | None:
        return field[key].number(1e-3, 1000) if key in field else None

    return Team(
        radius=_length(field["radius"]),
        starts=tuple(start[:2] for start in starts),
        goals=tuple(goal[:2] for goal in goals),
        max_speed=field.get("max_speed", Team.max_speed).number(1e-3, 100),
        drive=_drive(field.get("drive", Team.drive), len(starts)),
        max_acceleration=limit("max_acceleration"),
        max_turn_rate=limit("max_turn_rate"),
        headings=headings if any(headings) else (),
        goal_headings=goal_headings if set(goal_headings) - {None} else (),
        preset=field["preset"].text() if "preset" in field else None,
    )


def _drive(field: Field, robots: int) -> Drive | tuple[Drive, ...]:
    if not isinstance(field.value, list | tuple):
        return cast(Drive, field.choice(DRIVES))
    if len(field.value) != robots:
        field.fail(f"{len(field.value)} drives for {robots} starts; give one for all, or one for each")
    return tuple(cast(Drive, each.choice(DRIVES)) for each in field.items(robots, robots))


def _object(body: Field, folder: Path) -> MovableObject:
    shape = _shape(body, OBJECT_KEYS, folder)
    physics = Physics(
        body.get("mass", Physics.mass).number(1e-3, 1e5),
        body.get("friction", Physics.friction).number(1e-3, 10),
        _point(body.get("mass_offset", Physics.mass_offset)),
    )
    if math.hypot(*physics.mass_offset) > shape.reach:
        body["mass_offset"].fail("puts the centre of mass outside the object")
    grasp_points = _points(body.get("grasp_points", []), 0, limits.MOST_VERTICES)
    goal = _place(body["goal"]) if "goal" in body else None
    name = _name(body["name"]) if "name" in body else None
    return MovableObject(shape, _pose(body["pose"]), goal, physics, grasp_points, name)


def _name(field: Field) -> str:
    name = field.text()
    if not (0 < len(name) <= limits.LONGEST_NAME and name.isprintable()) or name.isdecimal():
        field.fail(f"expected 1 to {limits.LONGEST_NAME} printable characters that are not just a number")
    return name


def _check_names(root: Field, objects: tuple[MovableObject, ...]) -> None:
    names = [item.name for item in objects]
    for index, body in enumerate(root.get("objects", []).items(0, limits.MOST_OBJECTS)):
        if names[index] is not None and (first := names.index(names[index])) < index:
            body["name"].fail(f"objects[{first}] is called {names[index]!r} too")


def _shape(body: Field, other_keys: tuple[str, ...], folder: Path) -> Shape:
    if "shape" not in body:
        body.allow_keys(other_keys + _ALL_SHAPE_KEYS)  # a misspelling says more than "missing"
    kind = body["shape"].choice(tuple(SHAPE_KEYS))
    body.allow_keys(other_keys + SHAPE_KEYS[kind])
    if kind == "circle":
        return Shape.circle(_length(body["radius"]))
    if kind == "box":
        return Shape.box(*map(_length, body["size"].parts("[length, width]", 2)))
    if kind == "polygon":
        return _polygon(body["vertices"])
    from cohaul.runtime.scene.maps.mask import read_mask

    return read_mask(body, folder)


def _polygon(field: Field) -> Shape:
    import shapely

    given = _points(field, 3, limits.MOST_VERTICES)
    # Drawing tools repeat the first vertex to close the ring.
    corners = [point for point, after in zip(given, given[1:] + given[:1], strict=True) if point != after]
    if len(corners) < 3 or shapely.MultiPoint(corners).convex_hull.area < limits.SHORTEST**2:
        field.fail("the polygon has no area")
    outline = shapely.Polygon(corners)
    if not outline.is_valid:
        where = shapely.is_valid_reason(outline).partition("[")[2].rstrip("]").replace(" ", ", ")
        field.fail(f"the polygon crosses itself at ({where}); list the vertices in order around the outline")
    return Shape.polygon(corners)


def _tolerance(field: Field) -> Tolerance:
    field.allow_keys(("position", "angle"))
    angle = field.get("angle", Tolerance.angle).angle(usual=math.pi)
    if angle <= 0:
        field["angle"].fail("must be above 0")
    return Tolerance(field.get("position", Tolerance.position).number(1e-6, limits.LONGEST), angle)


def _length(field: Field) -> float:
    return field.number(limits.SHORTEST, limits.LONGEST)


def _point(field: Field) -> Point:
    x, y = field.parts("[x, y]", 2)
    return x.number(), y.number()


def _points(field: Field, least: int, most: int) -> tuple[Point, ...]:
    return tuple(map(_point, field.items(least, most)))


def _place(field: Field) -> Point | Pose:
    x, y, *heading = field.parts("[x, y] or [x, y, heading]", 2, 3)
    return (x.number(), y.number(), heading[0].angle()) if heading else (x.number(), y.number())


def _pose(field: Field) -> Pose:
    place = _place(field)
    return place if len(place) == 3 else (place[0], place[1], 0.0)
