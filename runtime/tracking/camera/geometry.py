"""A camera above a floor, and the squares that it sees there. Points of the floor are x + iy."""

from typing import NamedTuple

import numpy as np

from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.tracking.camera.tags import UNIT_CORNERS


class CameraPose(NamedTuple):
    rotation: Floats  # (3, 3), from the world's axes to the camera's
    position: Floats  # (3,)

    @property
    def tilt(self) -> float:
        """Radians from looking straight down."""
        return float(np.arccos(np.clip(-self.rotation[2, 2], -1, 1)))

    def on_level(self, rays: Floats, height: float = 0.0) -> Points:
        """Where (..., 2) rays meet the level plane at `height`."""
        directions = rays @ self.rotation[:2] + self.rotation[2]
        lengths = (height - self.position[2]) / directions[..., 2]
        across: Points = lengths * (directions[..., 0] + 1j * directions[..., 1])
        return across + complex(*self.position[:2])

    def rays_to(self, points: Points, height: float = 0.0) -> Floats:
        """(..., 2); NaN for a point behind the camera."""
        places = np.stack([points.real, points.imag, np.full(points.shape, height)], axis=-1)
        seen = (places - self.position) @ self.rotation.T
        return np.asarray(seen[..., :2] / np.where(seen[..., 2:] > 0, seen[..., 2:], np.nan))


class Square(NamedTuple):
    centre: complex
    side: complex  # its length, in the tag's forward direction
    scatter: float  # the standard deviation of a corner's coordinates about this square


def fit_square(corners: Points) -> Square:
    """Least squares. Four of the eight coordinates are left over to show the noise."""
    centre = corners.sum() / 4
    side = np.vdot(UNIT_CORNERS, corners) / 2
    misses = corners - centre - side * UNIT_CORNERS
    return Square(complex(centre), complex(side), float(np.vdot(misses, misses).real / 4) ** 0.5)


def centre_ray(corners: Floats) -> Floats:
    """Where the diagonals of (4, 2) rays cross. Unlike their mean, that is the centre in any perspective."""
    a, b, c, d = corners[:, 0] + 1j * corners[:, 1]
    crossing = a + (c - a) * ((b - a).conjugate() * (d - b)).imag / ((c - a).conjugate() * (d - b)).imag
    return np.array([crossing.real, crossing.imag])
