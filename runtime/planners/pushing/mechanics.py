"""How hard robots must push to give an object a motion. It needs the outline alone, not mass or friction.

Under slow pushing with an ellipsoidal limit surface (Lynch, Maekawa and Tanie 1992), the twist (v, turn)
needs the wrench w = (v, c * turn) / |(v, c * turn)|, in units of the force that slides the object, where c is
its gyration. Robots whose forces are at most 1 give a polytope of wrenches, and the *effort* is the factor by
which it must grow to hold w:

    effort = max over its facet normals u of (u . w) / (sum over robots of max(0, u . left, u . right))

with `left` and `right` the wrenches along the edges of a robot's friction cone. Three robots abreast have an
effort of 1/3, and a hold that cannot give the motion has a very large one.
"""

from functools import cache

import numpy as np

from cohaul.runtime.arrays import Flags, Floats, Ints
from cohaul.runtime.planners.pushing.body import Body

UNUSED = -1  # in place of a site
FRICTION = 0.3  # between robot and object; a cautious guess, since planners know no real one
USUAL_FRICTION, SLIPPERY = 0.45, 0.1
_ABREAST, _CORNER = 0.35, 0.2  # friction that a long push counts on
_STEERING_SPARE = 0.08  # for feedback, inertia, and the error of the limit surface
_FLAT = 0.3  # rad between normals
_LONGEST_LEVER = 1.4  # gyrations; an object on feet at its corners is that much harder to turn
_GIVE = 0.01  # share of a force by which a wrench may lie outside the cones


def efforts(
    body: Body, holds: Ints, twists: Floats, friction: float | Floats = FRICTION, spare: float = 0.0
) -> Floats:
    """(K, T) for K holds of sites (K, n) and T twists (T, 3). A lone robot has an effort of 1.

    With something to `spare`, each wrench must lie that far inside the friction cones.
    """
    wrenches = twists * (1, 1, body.gyration)
    wrenches = wrenches / (np.linalg.norm(wrenches, axis=1, keepdims=True) + 1e-12)
    normals, extents = _facets(body, holds, friction)
    scales = (1 / (extents + _GIVE)).astype(np.float32)
    along = (normals * scales).astype(np.float32) @ wrenches.T.astype(np.float32)
    found = (along + (spare - extents).clip(0).astype(np.float32) * scales).max(axis=1)
    found = found * np.sqrt(1 + (_LONGEST_LEVER**2 - 1) * wrenches[:, 2] ** 2)
    return np.where((holds != UNUSED).sum(axis=1, keepdims=True) > 1, found, 1.0)


def is_abreast(body: Body, holds: Ints) -> Flags:
    """(K,): whether the robots stand on one flat side. The object then turns with them, even if they slip."""
    bends = abs(np.angle(body.normals[holds] / body.normals[holds[:, :1]]))
    return np.asarray((bends * (holds != UNUSED)).max(axis=1) < _FLAT)


def steering_efforts(body: Body, holds: Ints, twists: Floats) -> Floats:
    """For a long push. A slip round a corner is never made good, so such holds count on little friction."""
    friction = np.where(is_abreast(body, holds) | body.round, _ABREAST, _CORNER)
    return efforts(body, holds, twists, friction, _STEERING_SPARE)


def _facets(body: Body, holds: Ints, friction: float | Floats) -> tuple[Floats, Floats]:
    """The normals (K, F, 3) of each polytope, and its extents (K, F, 1) along them."""
    normals = body.normals[holds]
    touches = body.sites[holds] - body.robot_radius * normals
    forces = -(normals * (holds != UNUSED))[..., None] * (
        1 + body.grip * np.reshape(friction, (-1, 1, 1)) * (1j, -1j)
    )
    moments = (touches.conj()[..., None] * forces).imag / body.gyration
    cone_edges = np.stack([forces.real, forces.imag, moments], axis=-1)  # (K, n, 2, 3)
    left, right = cone_edges[:, :, 0], cone_edges[:, :, 1]

    edges = np.concatenate([left, right, left - right], axis=1)
    first, second = _pairs(edges.shape[1])
    directions = np.cross(edges[:, first], edges[:, second])
    lengths = np.linalg.norm(directions, axis=-1, keepdims=True)
    directions *= (lengths > 1e-6) / (lengths + 1e-12)
    directions = np.concatenate([directions, -directions], axis=1)
    reach = np.maximum(directions @ left.swapaxes(1, 2), directions @ right.swapaxes(1, 2)).clip(0)
    return directions, reach.sum(axis=2, keepdims=True) + ~directions.any(axis=2, keepdims=True)


@cache
def _pairs(count: int) -> tuple[Ints, Ints]:
    first, second = np.triu_indices(count, 1)
    return first, second
