"""Random outlines for training data and benchmark scenes."""

import numpy as np

from cohaul.runtime.arrays import Floats
from cohaul.runtime.scene import Shape

FAMILIES = ("box", "circle", "bar", "triangle", "L", "T", "U", "polygon")


def random_shape(family: str, across: float, rng: np.random.Generator) -> Shape:
    """An outline whose longer side measures `across`."""
    if family == "circle":
        return Shape.circle(across / 2)
    if family in ("box", "bar"):
        width = across * (rng.uniform(0.45, 1.0) if family == "box" else rng.uniform(0.15, 0.45))
        return Shape.box(*rng.permutation([across, width]))
    corners = _corners(family, rng) * rng.choice([-1, 1], 2)  # mirrored
    corners = corners[:, rng.permutation(2)] * (1, rng.uniform(0.7, 1.0))  # turned and squashed
    corners -= (corners.min(axis=0) + corners.max(axis=0)) / 2
    return Shape.polygon(corners * across / np.ptp(corners, axis=0).max())


def _corners(family: str, rng: np.random.Generator) -> Floats:
    if family == "polygon":
        count = int(rng.integers(5, 13))
        angles = (np.arange(count) + rng.uniform(-0.3, 0.3, count)) * 2 * np.pi / count
        radii = rng.uniform(rng.uniform(0.6, 1.0), 1.0, count)
        return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    a, b = rng.uniform(0.25, 0.45, 2)  # the thickness of a letter's upright stroke, and of its level one
    left = 0.5 - a / 2
    right = 0.5 + a / 2
    limb = 0.75 * a
    outlines = {
        "triangle": [(0, 0), (1, 0), (rng.choice([0, 0.5, rng.random()]), 1)],
        "L": [(0, 0), (1, 0), (1, b), (a, b), (a, 1), (0, 1)],
        "T": [(0, 0), (1, 0), (1, b), (right, b), (right, 1), (left, 1), (left, b), (0, b)],
        "U": [(0, 0), (1, 0), (1, 1), (1 - limb, 1), (1 - limb, b), (limb, b), (limb, 1), (0, 1)],
    }
    return np.array(outlines[family], float)


def random_mass_offset(shape: Shape, most: float, rng: np.random.Generator) -> tuple[float, float]:
    """A centre of mass up to `most` of the outline's size from its centroid, along each axis."""
    x, y = rng.uniform(-most, most, 2) * shape.size
    return float(x), float(y)
