"""The messages that Foxglove's panels understand, under the names and fields of its published schemas."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
import numpy as np
import shapely

from cohaul.runtime.recording.layout import EventRecord, Place, State
from cohaul.runtime.scene import MovableObject, Obstacle, Scene, Shape
from cohaul.runtime.scene.carried import placed

Json = dict[str, Any]

_WORLD = "world"
_LINE_LOOP = 1  # Foxglove's LineType
_LINE_LIST = 2
_INFO = 2  # Foxglove's LogLevel
_CIRCLE_SEGMENTS = 8  # in a quarter
_GREY = (0.5, 0.5, 0.5)
_BLUE = (0.2, 0.5, 0.9)
_ORANGE = (0.95, 0.6, 0.2)
_GREEN = (0.2, 0.7, 0.4)
_PALE = (0.76, 0.79, 0.84)
_DARK = (0.11, 0.15, 0.2)
_UNUSED_PRIMITIVES = ("metadata", "arrows", "cubes", "spheres", "cylinders", "texts", "models")


def _object(**fields: Json) -> Json:
    return {"type": "object", "properties": fields}


def _list(item: Json) -> Json:
    return {"type": "array", "items": item}


_NUMBER, _INTEGER, _TEXT, _FLAG = ({"type": name} for name in ("number", "integer", "string", "boolean"))
_TIME = _object(sec=_INTEGER, nsec=_INTEGER)
_VECTOR = _object(x=_NUMBER, y=_NUMBER, z=_NUMBER)
_ROTATION = _object(x=_NUMBER, y=_NUMBER, z=_NUMBER, w=_NUMBER)
_POSE = _object(position=_VECTOR, orientation=_ROTATION)
_COLOR = _object(r=_NUMBER, g=_NUMBER, b=_NUMBER, a=_NUMBER)
_PLACES = _list(_object(x=_NUMBER, y=_NUMBER, heading=_NUMBER))
_MESH = {
    "pose": _POSE,
    "points": _list(_VECTOR),
    "color": _COLOR,
    "colors": _list(_COLOR),
    "indices": _list(_INTEGER),
}
_ENTITY = _object(
    timestamp=_TIME,
    frame_id=_TEXT,
    id=_TEXT,
    lifetime=_TIME,
    frame_locked=_FLAG,
    lines=_list(_object(type=_INTEGER, thickness=_NUMBER, scale_invariant=_FLAG, **_MESH)),
    triangles=_list(_object(**_MESH)),
    **dict.fromkeys(_UNUSED_PRIMITIVES, _list(_object())),
)
_TRANSFORM = _object(
    timestamp=_TIME, parent_frame_id=_TEXT, child_frame_id=_TEXT, translation=_VECTOR, rotation=_ROTATION
)
SCHEMAS = {
    "foxglove.SceneUpdate": _object(deletions=_list(_object()), entities=_list(_ENTITY)),
    "foxglove.FrameTransforms": _object(transforms=_list(_TRANSFORM)),
    "foxglove.PosesInFrame": _object(timestamp=_TIME, frame_id=_TEXT, poses=_list(_POSE)),
    "foxglove.Log": _object(
        timestamp=_TIME, level=_INTEGER, message=_TEXT, name=_TEXT, file=_TEXT, line=_INTEGER
    ),
    "cohaul.State": _object(
        time=_NUMBER, robots=_PLACES, objects=_PLACES, setpoints=_PLACES, grips=_list(_INTEGER)
    ),
    "cohaul.Event": _object(time=_NUMBER, kind=_TEXT, details=_object()),
    # These two hold whole messages. Listed are the fields worth plotting.
    "cohaul.Poses": _object(stamp=_NUMBER, age=_NUMBER, robots=_object(), noise=_list(_NUMBER)),
    "cohaul.Status": _object(
        stamp=_NUMBER, mode=_TEXT, located=_FLAG, velocity=_list(_NUMBER), fault=_TEXT, dropped=_object()
    ),
}


def nanoseconds(time: float) -> int:
    return max(0, round(time * 1e9))


def transforms(state: State) -> Json:
    """Each robot and object has a frame, and its drawing is locked to that frame."""
    frames = [(f"robot_{index}", place) for index, place in enumerate(state.robots)]
    frames += [(f"object_{index}", place) for index, place in enumerate(state.objects)]
    common = {"timestamp": _stamp(state.time), "parent_frame_id": _WORLD}
    return {
        "transforms": [
            {
                **common,
                "child_frame_id": name,
                "translation": _vector(place.x, place.y),
                "rotation": _rotation(place.heading),
            }
            for name, place in frames
        ]
    }


def setpoints(state: State) -> Json:
    return {"timestamp": _stamp(state.time), "frame_id": _WORLD, "poses": list(map(_pose, state.setpoints))}


def arms(state: State, item: MovableObject) -> Json:
    """A line from each robot that holds the object to its grasp point."""
    load = state.objects[0]
    points = placed(item.grasp_points, np.array([load.x, load.y, load.heading])).tolist()
    holders = [(robot, grip) for robot, grip in zip(state.robots, state.grips, strict=True) if grip >= 0]
    ends = [end for robot, grip in holders for end in ((robot.x, robot.y), points[grip])]
    lines = {"type": _LINE_LIST, "thickness": 0.03, "scale_invariant": False, **_mesh(ends, (0, 0), _DARK)}
    return {"deletions": [], "entities": [_entity(state.time, _WORLD, [lines], []) | {"id": "arms"}]}


def log_line(event: EventRecord) -> Json:
    details = f" {msgspec.json.encode(event.details).decode()}" if event.details else ""
    return {
        "timestamp": _stamp(event.time),
        "level": _INFO,
        "message": event.kind + details,
        "name": "cohaul",
        "file": "",
        "line": 0,
    }


def drawing(time: float, scene: Scene, obstacles: Iterable[Obstacle]) -> Json:
    """All entities in one message, because Foxglove reloads only a topic's last message when it seeks."""
    x0, y0, x1, y1 = scene.bounds
    robot = Shape.circle(scene.robots.radius)
    goals = [_outline(_corners(robot), goal, _GREEN) for goal in scene.robots.goals]
    goals += [_outline(_corners(item.shape), item.goal, _GREEN) for item in scene.objects if item.goal]
    boundary = _outline([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], (0, 0), _GREY)
    blocks = [_fill(item.shape, item.pose, _PALE if item.low else _GREY) for item in obstacles]
    entities = [_entity(time, _WORLD, [boundary, *goals], blocks)]
    nose = _outline([(0.0, 0.0), (scene.robots.radius, 0.0)], (0, 0), _DARK)
    entities += [
        _entity(time, f"robot_{index}", [nose] if differential else [], [_fill(robot, (0, 0), _BLUE)])
        for index, differential in enumerate(scene.robots.differential.tolist())
    ]
    entities += [
        _entity(time, f"object_{index}", [], [_fill(item.shape, (0, 0), _ORANGE)])
        for index, item in enumerate(scene.objects)
    ]
    return {"deletions": [], "entities": entities}


def _entity(time: float, frame: str, lines: list[Json], triangles: list[Json]) -> Json:
    return {
        "timestamp": _stamp(time),
        "frame_id": frame,
        "id": frame,
        "lifetime": _stamp(0),  # for ever
        "frame_locked": True,
        "lines": lines,
        "triangles": triangles,
        **{name: [] for name in _UNUSED_PRIMITIVES},
    }


def _corners(shape: Shape) -> Sequence[Sequence[float]]:
    if shape.kind == "circle":
        return list(shapely.Point(shape.vertices[0]).buffer(shape.radius, _CIRCLE_SEGMENTS).exterior.coords)
    return shape.vertices


def _outline(corners: Sequence[Sequence[float]], pose: Sequence[float], color: Sequence[float]) -> Json:
    return {"type": _LINE_LOOP, "thickness": 2, "scale_invariant": True, **_mesh(corners, pose, color)}


def _fill(shape: Shape, pose: Sequence[float], color: Sequence[float]) -> Json:
    triangles = shapely.constrained_delaunay_triangles(shapely.Polygon(_corners(shape)))
    rings = shapely.get_coordinates(shapely.orient_polygons(triangles)).reshape(-1, 4, 2)
    return _mesh(rings[:, :3].reshape(-1, 2).tolist(), pose, color)


def _mesh(points: Sequence[Sequence[float]], pose: Sequence[float], color: Sequence[float]) -> Json:
    return {
        "pose": _pose(Place(*map(float, pose))),
        "points": [_vector(float(x), float(y)) for x, y in points],
        "color": dict(zip("rgba", (*color, 1.0), strict=True)),
        "colors": [],
        "indices": [],
    }


def _pose(place: Place) -> Json:
    return {"position": _vector(place.x, place.y), "orientation": _rotation(place.heading)}


def _vector(x: float, y: float) -> Json:
    return {"x": x, "y": y, "z": 0}


def _rotation(heading: float) -> Json:
    return {"x": 0, "y": 0, "z": math.sin(heading / 2), "w": math.cos(heading / 2)}


def _stamp(time: float) -> Json:
    seconds, rest = divmod(nanoseconds(time), 10**9)
    return {"sec": seconds, "nsec": rest}
