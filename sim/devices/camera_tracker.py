"""`--tracker camera`: tags and a camera are set up for a scene, and the shipped tracker reads its pixels."""

import itertools
import math
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Final

import msgspec
import numpy as np
import shapely

from cohaul.firmware_bridge.messages import Pose
from cohaul.firmware_bridge.tracker_config import BodyTag, CameraConfig, FloorTag
from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import Scene, Shape
from cohaul.runtime.scene.carried import carried_object, placed
from cohaul.runtime.tracking.camera.geometry import CameraPose
from cohaul.runtime.tracking.camera.lens import Lens
from cohaul.runtime.tracking.camera.tags import family_size
from cohaul.runtime.tracking.camera.view import View
from cohaul.runtime.tracking.publishing import body_under
from cohaul.sim.devices.camera import RenderedCamera, looking_at
from cohaul.sim.devices.tracker import Measurement, SimulatedTracker

_RATE = 25.0  # Hz, unless the run's tracker is slower still
_DELAY = 0.04  # s, likewise
_FAMILY: Final = "tag36h11"
_TAG_SIDE = 1.2  # robot radii; with its white margin, such a tag just covers the robot
_TAG_HEIGHT = 2.1  # robot radii; just above the obstacles, which would otherwise hide it
_TAG_PIXELS = 22  # of a tag's side, in the middle of the picture
_FLOOR_TAG_GAP = 1.5  # tag sides between a floor tag's centre and all else
_HEIGHT_PER_DIAGONAL = 0.8  # a field of view of about 65°
_TILT = 0.1  # rad
_DISTORTION = (-0.12, 0.04, 0.0008, -0.0005, 0.0)  # OpenCV's k1, k2, p1, p2, k3
_BORDER = 2 * _TAG_PIXELS  # pixels around the floor tags
_POINTS_PER_EDGE = 9  # of the floor, which the lens bends
_MOST_PIXELS = 20e6


def use_camera(stack: ExitStack, tracker: SimulatedTracker, scene: Scene, seed: int) -> None:
    """The tracker keeps its gaps and its crooked markers, and takes its noise from the pixels."""
    qualities = tracker.qualities
    tracker.source = stack.enter_context(closing(CameraTracker(scene, seed, qualities.offsets)))
    tracker.qualities = replace(
        qualities, rate=min(qualities.rate, _RATE), delay=max(qualities.delay, _DELAY)
    )


class CameraTracker:
    """A source for the simulated tracker. The true poses reach it only as pixels.

    `errors` say how far each tag is from where the tracker believes it to be: robots first, then objects.
    """

    def __init__(self, scene: Scene, seed: int, errors: Sequence[Pose] = ()) -> None:
        if carried_object(scene) is not None:
            raise InputError(
                "--tracker camera: a tag must keep its height, so it cannot follow a carried object"
            )
        self._tags = _tags_for(scene)
        lens, pose = _camera_over(self._tags)
        self._camera = RenderedCamera(scene, _misplaced(self._tags, errors), lens, pose, seed)
        self._view = View(self._tags, lens, "camera")

    def measure(self, robots: Floats, objects: Floats) -> Measurement:
        seen = self._view.look(self._camera.take(np.concatenate([robots, objects])))
        tags = (*self._tags.robots.values(), *self._tags.objects)
        poses = [body_under(seen.poses.get(each.tag), each) for each in tags]
        return Measurement(poses[: len(robots)], poses[len(robots) :], seen.noise)

    def close(self) -> None:
        self._camera.close()


def _tags_for(scene: Scene) -> CameraConfig:
    side = _TAG_SIDE * scene.robots.radius
    height = _TAG_HEIGHT * scene.robots.radius
    floor = _floor_tags(scene, _FLOOR_TAG_GAP * side)
    count = len(scene.robots.starts)
    if len(floor) + count + len(scene.objects) > family_size(_FAMILY):
        raise InputError(f"--tracker camera: there are only {family_size(_FAMILY)} different tags")
    ids = itertools.count(len(floor))
    robots = {f"robot-{index}": BodyTag(next(ids), height) for index in range(count)}
    objects = tuple(BodyTag(next(ids), height, offset=_roomiest(item.shape)) for item in scene.objects)
    return CameraConfig(size=side, floor=floor, robots=robots, objects=objects, camera="", lens="")


def _floor_tags(scene: Scene, gap: float) -> tuple[FloorTag, ...]:
    """One at each corner, `gap` outside the bounds and every obstacle."""
    extremes = [np.reshape(scene.bounds, (2, 2))]
    for item in scene.obstacles:
        corners = placed(item.shape.vertices, np.array(item.pose))
        extremes += [corners - item.shape.radius, corners + item.shape.radius]
    points = np.vstack(extremes)
    x0, y0 = (points.min(axis=0) - gap).tolist()
    x1, y1 = (points.max(axis=0) + gap).tolist()
    return tuple(FloorTag(tag, place) for tag, place in enumerate([(x0, y0), (x1, y0), (x1, y1), (x0, y1)]))


def _misplaced(tags: CameraConfig, errors: Sequence[Pose]) -> CameraConfig:
    bodies = [*tags.robots.values(), *tags.objects]
    for index, (forward, left, turn) in enumerate(errors):
        x, y = bodies[index].offset
        bodies[index] = msgspec.structs.replace(bodies[index], offset=(x + forward, y + left), turn=turn)
    robots = dict(zip(tags.robots, bodies, strict=False))
    return msgspec.structs.replace(tags, robots=robots, objects=tuple(bodies[len(robots) :]))


def _roomiest(shape: Shape) -> tuple[float, float]:
    """The point of an outline that is farthest from its edge."""
    if shape.kind != "polygon":
        return 0.0, 0.0
    x, y = shapely.maximum_inscribed_circle(shapely.Polygon(shape.vertices)).coords[0]
    return x, y


def _camera_over(tags: CameraConfig) -> tuple[Lens, CameraPose]:
    """A tilted camera with just enough pixels to see the whole floor."""
    corners = np.array([complex(*each.position) for each in tags.floor])
    middle = complex(corners.mean())
    height = _HEIGHT_PER_DIAGONAL * abs(corners[2] - corners[0])
    pose = looking_at(middle, (middle.real, middle.imag - height * math.tan(_TILT), height))
    focal = _TAG_PIXELS * height / tags.size
    distortion = np.array(_DISTORTION)
    centred = Lens((0, 0), np.diag([focal, focal, 1.0]), distortion)
    rim = np.linspace(corners, np.roll(corners, 1), _POINTS_PER_EDGE).ravel()
    pixels = centred.pixels(pose.rays_to(rim))
    least = pixels.min(axis=0) - _BORDER
    most = pixels.max(axis=0) + _BORDER
    width, rows = np.ceil(most - least).astype(int).tolist()
    if width * rows > _MOST_PIXELS:
        raise InputError(
            f"--tracker camera: to read tags that fit these robots, one camera over this floor would need "
            f"{width}x{rows} pixels; the most is {_MOST_PIXELS / 1e6:g} million"
        )
    matrix = np.array([[focal, 0, -least[0]], [0, focal, -least[1]], [0, 0, 1]])
    return Lens((width, rows), matrix, distortion), pose
