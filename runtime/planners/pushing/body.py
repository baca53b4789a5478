"""An object as robots of one size can touch it. Poses and points here are in the frame of its centroid."""

import cmath
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely

from cohaul.runtime import _native
from cohaul.runtime.arrays import Flags, Floats, Ints, Points
from cohaul.runtime.geometry.se2 import to_pairs, to_points
from cohaul.runtime.planners.margins import exact_margin
from cohaul.runtime.scene import Shape

SITES = 64
IMAGE_SIZE = 64
BUMPER_FRICTION = 0.55  # of a usual bumper, unless the model was trained for another
TURN_WEIGHT = 0.5  # units of length that one radian counts for

_RIM_LOAD = 1.2  # objects stand on their rims more than on their middles
_STEEPEST_BEND = 0.45  # rad over half a robot radius; a robot slips off anything sharper
_STANDOFF = 1.5  # margins between the object and a robot that stands back
_COMFORT = 0.25  # units of clearance, beyond the margin, past which more is no better


class Body:
    """The ring of `sites` holds every place for a touching robot's centre; `normals` point outwards."""

    def __init__(
        self,
        shape: Shape,
        robot_radius: float,
        margin: float | None = None,
        bumper_friction: float = BUMPER_FRICTION,
        differential: bool = False,
    ) -> None:
        self.differential = differential  # some robots of the team cannot move sideways
        self.grip = min(1.0, bumper_friction / BUMPER_FRICTION)  # share of the usual friction to count on
        self.shape, self.robot_radius = shape, robot_radius
        self.round = shape.kind == "circle"
        self.unit = shape.reach + robot_radius  # slow pushing has no scale, so models see lengths in this
        self.margin = margin or exact_margin(robot_radius)
        self.standoff = _STANDOFF * self.margin
        self.robot_room = robot_radius + self.margin
        self.spacing = 2 * robot_radius + self.margin
        self.comfort = _COMFORT * self.unit + self.margin
        vertices = np.subtract(shape.vertices, shape.centroid)
        self.outline = _native.Shape(vertices, shape.radius)

        self._core = shapely.Point(0, 0) if self.round else shapely.Polygon(vertices)
        grown = shapely.orient_polygons(self._core.buffer(shape.radius + robot_radius, quad_segs=16))
        self._ring = shapely.get_exterior_ring(grown)
        first = shapely.line_locate_point(self._ring, shapely.Point(2 * self.unit, 0))
        self.site_arcs: Floats = first + np.arange(SITES) * shapely.length(self._ring) / SITES
        self.sites, self.normals = self.along_ring(self.site_arcs)

    def along_ring(self, arcs: Floats) -> tuple[Points, Points]:
        """Robot centres and normals at these counter-clockwise distances, snapped to the true outline."""
        rough = shapely.line_interpolate_point(self._ring, arcs.ravel() % shapely.length(self._ring))
        touch, centre = (
            to_points(shapely.get_coordinates(shapely.shortest_line(self._core, rough))).reshape(-1, 2).T
        )
        normals = (centre - touch) / abs(centre - touch)
        sites = touch + normals * (self.shape.radius + self.robot_radius)
        return sites.reshape(arcs.shape), normals.reshape(arcs.shape)

    @cached_property
    def image(self) -> Flags:
        """(64, 64) mask, two units across, with y along the rows."""
        return self.outline.distance(to_pairs(self._pixels.ravel())).reshape(IMAGE_SIZE, IMAGE_SIZE) <= 0

    @cached_property
    def gyration(self) -> float:
        """A guess at the lever of the floor's friction, from the mean distance of the area."""
        spread = abs(self._pixels[self.image]).mean() if self.image.any() else self.shape.reach / 2
        return float(_RIM_LOAD * spread)

    @cached_property
    def bends(self) -> Floats:
        """(2, 64): how far the normal turns within half a robot radius before and after each site."""
        _, beside = self.along_ring(self.site_arcs + np.array([[-0.5], [0.5]]) * self.robot_radius)
        return np.angle(np.array([self.normals / beside[0], beside[1] / self.normals]))

    @cached_property
    def cornering(self) -> Floats:
        """For each site, the rad by which the outline bends more sharply there than where it is flattest."""
        sharpness = abs(self.bends).sum(axis=0)
        return np.asarray(sharpness - sharpness.min())

    @cached_property
    def approachable(self) -> Flags:
        """Sites that a robot can stand back from; not those in a tight corner."""
        room = self.outline.distance(to_pairs(self.sites + self.normals * self.standoff))
        return room >= self.robot_room

    @cached_property
    def steady(self) -> Flags:
        """Sites that give a steady hold; on an outline that is all corners, its flatter third."""
        sharpness = abs(self.bends).sum(axis=0)
        return np.asarray(
            self.approachable & (sharpness <= max(_STEEPEST_BEND, np.quantile(sharpness, 1 / 3)))
        )

    @cached_property
    def core(self) -> tuple[complex, float]:
        """Centre and radius of about the largest disc inside the object."""
        depths = -self.outline.distance(to_pairs(np.append(0j, self._pixels)))
        return complex(np.append(0j, self._pixels)[depths.argmax()]), max(float(depths.max()), 1e-3)

    @cached_property
    def ring(self) -> _native.Ring:
        """For the pushing mechanics."""
        sites, normals = to_pairs(self.sites), to_pairs(self.normals)
        return _native.Ring(
            sites, normals, self.steady.tolist(), self.robot_radius, self.spacing, self.gyration
        )

    def site_near(self, points: Points) -> Ints:
        return np.asarray(abs(points[..., None] - self.sites).argmin(axis=-1))

    def normal_near(self, points: Points) -> Points:
        return np.asarray(self.normals[self.site_near(points)])

    def centred(self, pose: Sequence[float] | Floats) -> Floats:
        """A scene pose as the pose of the centroid. A circle's heading is dropped."""
        return self._shifted(pose, complex(*self.shape.centroid))

    def uncentred(self, pose: Floats) -> Floats:
        return self._shifted(pose, -complex(*self.shape.centroid))

    def at(self, pose: Floats) -> _native.Shape:
        return self.outline.placed(pose[0], pose[1], pose[2])

    def size_of(self, twist: Floats) -> float:
        """How big a motion or a miss is, in metres."""
        return math.hypot(twist[0], twist[1], 0 if self.round else TURN_WEIGHT * self.unit * twist[2])

    def sizes_of(self, twists: Floats) -> Floats:
        return np.asarray(
            np.linalg.norm(twists * (1, 1, 0 if self.round else TURN_WEIGHT * self.unit), axis=-1)
        )

    @property
    def _pixels(self) -> Points:
        axis = (np.arange(IMAGE_SIZE) + 0.5) * 2 * self.unit / IMAGE_SIZE - self.unit
        return axis + 1j * axis[:, None]

    def _shifted(self, pose: Sequence[float] | Floats, offset: complex) -> Floats:
        point = complex(pose[0], pose[1]) + offset * cmath.exp(1j * pose[2])
        return np.array([point.real, point.imag, 0.0 if self.round else pose[2]])
