"""From a Scene to the plain values of a scene file that needs no other file."""

import math
from typing import Any

from cohaul.runtime.scene.lab import lab_to_dict
from cohaul.runtime.scene.model import MovableObject, Obstacle, Scene, Team
from cohaul.runtime.scene.reader import FORMAT
from cohaul.runtime.scene.shape import Point, Pose, Shape


def scene_to_dict(scene: Scene) -> dict[str, Any]:
    """Defaults are spelled out, a map becomes boxes, and a mask becomes a polygon."""
    content = {
        "format": FORMAT,
        "bounds": [float(edge) for edge in scene.bounds],
        "obstacles": [obstacle_to_dict(item) for item in scene.obstacles],
        "robots": _team(scene.robots),
        "objects": [_object(item) for item in scene.objects],
        "interchangeable": scene.interchangeable,
        "tolerance": {"position": scene.tolerance.position, "angle": scene.tolerance.angle},
    }
    if scene.pattern:
        content["pattern"] = scene.pattern
    if scene.lab is not None:
        content["lab"] = lab_to_dict(scene.lab)
    return content


def obstacle_to_dict(obstacle: Obstacle) -> dict[str, Any]:
    return _shape(obstacle.shape) | {"pose": _list(obstacle.pose)} | ({"low": True} if obstacle.low else {})


def _team(team: Team) -> dict[str, Any]:
    """What the first release did not know is written only where the scene has it."""
    starts = _lists(team.starts)
    if team.headings:
        for start, heading in zip(starts, team.start_headings.tolist(), strict=True):
            start.append(heading)
    goals = _lists(team.goals)
    for goal, heading in zip(goals, team.final_headings.tolist(), strict=True):
        if not math.isnan(heading):
            goal.append(heading)
    drive = team.drive if isinstance(team.drive, str) else list(team.drives)
    optional = {
        "goals": goals,
        "preset": team.preset,
        "drive": drive if team.preset or drive != Team.drive else None,
        "max_acceleration": team.max_acceleration,
        "max_turn_rate": team.max_turn_rate,
    }
    given = {key: value for key, value in optional.items() if value}
    return {"radius": team.radius, "max_speed": team.max_speed, "starts": starts} | given


def _object(item: MovableObject) -> dict[str, Any]:
    body = _shape(item.shape) | {"pose": _list(item.pose)}
    if item.name is not None:
        body["name"] = item.name
    if item.goal is not None:
        body["goal"] = _list(item.goal)
    if item.physics is not None:
        body |= {"mass": item.physics.mass, "friction": item.physics.friction}
        if any(item.physics.mass_offset):
            body["mass_offset"] = _list(item.physics.mass_offset)
    if item.grasp_points:
        body["grasp_points"] = _lists(item.grasp_points)
    return body


def _shape(shape: Shape) -> dict[str, Any]:
    if shape.kind == "circle":
        return {"shape": "circle", "radius": shape.radius}
    if shape.kind == "box":
        return {"shape": "box", "size": [2 * float(half) for half in shape.vertices[0]]}
    return {"shape": "polygon", "vertices": _lists(shape.vertices)}


def _list(numbers: Point | Pose) -> list[float]:
    return [float(number) for number in numbers]


def _lists(points: tuple[Point, ...]) -> list[list[float]]:
    return [_list(point) for point in points]
