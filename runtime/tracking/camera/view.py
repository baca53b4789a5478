"""One camera: from each of its pictures to the poses of the tags on robots and objects."""

import cmath
import logging
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from cohaul.firmware_bridge.messages import Pose
from cohaul.firmware_bridge.tracker_config import BodyTag, CameraConfig
from cohaul.runtime.arrays import Floats
from cohaul.runtime.tracking.camera.anchoring import Anchoring
from cohaul.runtime.tracking.camera.feeds import Picture
from cohaul.runtime.tracking.camera.geometry import Square, fit_square
from cohaul.runtime.tracking.camera.layout import bodies_of
from cohaul.runtime.tracking.camera.lens import Lens
from cohaul.runtime.tracking.camera.search import TagSearch
from cohaul.runtime.tracking.camera.survey import FloorTags, Survey
from cohaul.runtime.tracking.camera.tags import Tag
from cohaul.runtime.tracking.source import Remarks

log = logging.getLogger(__name__)

_ODD_SIZE = 0.06  # of a tag's side; a larger error is remarked on
_WRONG_SIZE = 0.25  # with a larger one, the tag is left out
_NOT_SQUARE = 0.04  # scatter of the corners over the side, for a tag that is tipped or half hidden
_NOISE_SMOOTHING = 0.1
_UNSEEN_ERROR = 0.03  # pixels; an error that moves a whole tag leaves no scatter in its corners
_PERSPECTIVE = 1.15  # how much a tag may grow or shrink beyond what those in view show


class Seen(NamedTuple):
    poses: dict[int, Pose]  # of the bodies' tags, by id
    doubled: frozenset[int] = frozenset()
    noise: tuple[float, float] = (0.002, 0.005)


class View:
    def __init__(self, config: CameraConfig, lens: Lens, name: str) -> None:
        self.lens = lens
        self.name = name
        self.remarks = Remarks(name)
        self._bodies = {body.tag: (label, body) for label, body in bodies_of(config).items()}
        floor = FloorTags(config)
        self._sizes = floor.sizes | {tag: body.size or config.size for tag, (_, body) in self._bodies.items()}
        self._search = TagSearch(config.family)
        self.anchoring = Anchoring(floor, lens.focal, self.remarks)
        self._variance: float | None = None  # m², of a corner's coordinate
        self._scales: tuple[float, ...] = ()  # the least and most pixels a metre
        # Of the last frame:
        self.picture: Picture | None = None
        self.tags: list[Tag] = []
        self.survey: Survey | None = None
        self.seen = Seen({})

    def look(self, picture: Picture) -> Seen:
        self.remarks.next_frame()
        # A live sensor's noise differs in every frame, even if nothing moves.
        if self.picture is not None and _identical(picture, self.picture):
            self.remarks.add("frozen", "the camera repeats its last frame; no poses until it changes")
            self.seen = Seen({})
            return self.seen
        self.tags = self._search.find(picture, self._likely_sides())
        self.picture = picture
        rays, doubled = self._rays()
        was_lost = self.survey is None
        self.survey = self.anchoring.update(rays)
        if self.survey is None:
            self.seen = Seen({}, doubled)
            return self.seen
        if was_lost:
            log.info("%s: %s", self.name, describe(self.survey))
        squares = {
            tag: square
            for tag, corners in rays.items()
            if tag in self._bodies and (square := self._square(tag, corners, self.survey)) is not None
        }
        poses = {tag: (at.real, at.imag, cmath.phase(side)) for tag, (at, side, _) in squares.items()}
        noise = self._noise(list(squares.values()), self.survey) if squares else self.seen.noise
        self.seen = Seen(poses, doubled, noise)
        return self.seen

    def _likely_sides(self) -> tuple[float, float] | None:
        """The least and most pixels of any tag's side, judged by all seen from this pose of the camera."""
        if self.survey is None:
            self._scales = ()
            return None
        if ours := [tag for tag in self.tags if tag.id in self._sizes]:
            corners = np.array([tag.corners for tag in ours])
            edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
            sides = np.array([self._sizes[tag.id] for tag in ours])
            scales = np.append(edges / sides[:, None], self._scales)
            self._scales = scales.min(), scales.max()
        sizes = self._sizes.values()
        return self._scales[0] * min(sizes) / _PERSPECTIVE, self._scales[1] * max(sizes) * _PERSPECTIVE

    def _rays(self) -> tuple[dict[int, Floats], frozenset[int]]:
        """The rays to the corners of each of our tags that is seen once, and the ids seen more often."""
        counts = Counter(tag.id for tag in self.tags if tag.id in self._sizes)
        doubled = frozenset(tag for tag, count in counts.items() if count > 1)
        for tag in doubled:
            self.remarks.add(("doubled", tag), f"tag {tag} is seen twice, so it gives no pose; remove one")
        single = [tag for tag in self.tags if counts[tag.id] == 1]
        rays = self.lens.rays(np.array([tag.corners for tag in single])) if single else ()
        return {tag.id: corners for tag, corners in zip(single, rays, strict=True)}, doubled

    def _square(self, tag: int, rays: Floats, survey: Survey) -> Square | None:
        label, body = self._bodies[tag]
        square = fit_square(survey.pose.on_level(rays, body.height))
        growth = abs(square.side) / (survey.bloom * self._sizes[tag])
        if body.height >= survey.pose.position[2]:
            self.remarks.add(("size", tag), f"the `height` of {label} is above the camera; it is in metres")
            return None
        if square.scatter > _NOT_SQUARE * abs(square.side):
            remark = f"the tag of {label} is tipped or half hidden, so it is left out"
            self.remarks.add(("shape", tag), remark)
            return None
        if abs(growth - 1) > _ODD_SIZE:
            self.remarks.add(("size", tag), _odd_size(label, body, self._sizes[tag], growth, survey))
        return square if abs(growth - 1) <= _WRONG_SIZE else None

    def _noise(self, squares: list[Square], survey: Survey) -> tuple[float, float]:
        """Deviations of position and heading. Corners that err by s turn a square of side a by s / (√2 a)."""
        variance = sum(square.scatter**2 for square in squares) / len(squares)
        if self._variance is not None:
            variance = self._variance + _NOISE_SMOOTHING * (variance - self._variance)
        self._variance = variance
        pixel = survey.pose.position[2] / (self.lens.focal * math.cos(survey.pose.tilt))
        corner = math.hypot(math.sqrt(variance), _UNSEEN_ERROR * pixel)
        shortest = min(abs(square.side) for square in squares)
        return math.hypot(corner, survey.misfit), corner / (math.sqrt(2) * shortest)


def describe(survey: Survey) -> str:
    x, y, height = survey.pose.position
    return (
        f"the camera is {height:.2f} m above [{x:.2f}, {y:.2f}], "
        f"tilted by {math.degrees(survey.pose.tilt):.0f}°; "
        f"the floor tags fit within {1000 * survey.misfit:.1f} mm"
    )


def _identical(first: Picture, second: Picture) -> bool:
    middle = len(first) // 2  # one row settles it for nearly every frame
    return np.array_equal(first[middle], second[middle]) and np.array_equal(first, second)


def _odd_size(label: str, body: BodyTag, size: float, growth: float, survey: Survey) -> str:
    camera = survey.pose.position[2]
    height = camera - (camera - body.height) / growth
    return (
        f"the tag of {label} looks {growth:.0%} of its size: either its `height` is about {height:.2f} "
        f"and not {body.height:g}, or its `size` is {growth * size:.3f} and not {size:g}"
    )
