"""How hard robots must push to give an object a motion. It needs the outline alone, not mass or friction.

Under slow pushing with an ellipsoidal limit surface (Lynch, Maekawa and Tanie 1992), the twist (v, turn)
needs the wrench w = (v, c * turn) / |(v, c * turn)|, in units of the force that slides the object, where c is
its gyration. Robots whose forces are at most 1 give a polytope of wrenches, and the *effort* is the factor by
which it must grow to hold w:

    effort = max over its facet normals u of (u . w) / (sum over robots of max(0, u . left, u . right))

with `left` and `right` the wrenches along the edges of a robot's friction cone. Three robots abreast have an
effort of 1/3, and a hold that cannot give the motion has a very large one.
"""

import numpy as np

from cohaul.runtime.arrays import Flags, Floats, Ints
from cohaul.runtime.planners.pushing.body import Body

UNUSED = -1  # in place of a site
FRICTION = 0.3  # between robot and object; a cautious guess, since planners know no real one
USUAL_FRICTION, SLIPPERY = 0.45, 0.1
_ABREAST, _CORNER = 0.35, 0.2  # friction that a long push counts on
_STEERING_SPARE = 0.08  # for feedback, inertia, and the error of the limit surface
_FLAT = 0.3  # rad between normals


def efforts(
    body: Body, holds: Ints, twists: Floats, friction: float | Floats = FRICTION, spare: float = 0.0
) -> Floats:
    """(K, T) for K holds of sites (K, n) and T twists (T, 3). A lone robot has an effort of 1.

    With something to `spare`, each wrench must lie that far inside the friction cones.
    """
    return body.ring.efforts(holds, twists, np.full(len(holds), body.grip * friction), spare)


def is_abreast(body: Body, holds: Ints) -> Flags:
    """(K,): whether the robots stand on one flat side. The object then turns with them, even if they slip."""
    bends = abs(np.angle(body.normals[holds] / body.normals[holds[:, :1]]))
    return np.asarray((bends * (holds != UNUSED)).max(axis=1) < _FLAT)


def steering_efforts(body: Body, holds: Ints, twists: Floats) -> Floats:
    """For a long push. A slip round a corner is never made good, so such holds count on little friction."""
    friction = np.where(is_abreast(body, holds) | body.round, _ABREAST, _CORNER)
    return efforts(body, holds, twists, friction, _STEERING_SPARE)
