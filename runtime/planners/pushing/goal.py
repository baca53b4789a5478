"""Where an object must end, in the frame of its centroid."""

import math
from dataclasses import dataclass

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats
from cohaul.runtime.geometry.se2 import place, rings, shifted, wrapped
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.scene import Tolerance

# Shares of the tolerance. Observed poses are not exact, so work goes on until there is some to spare.
WELL_PLACED, STILL_PLACED = 0.7, 0.9


@dataclass(frozen=True)
class Goal:
    body: Body
    wanted: tuple[float, ...]  # as in the scene: x, y and perhaps a heading
    tolerance: Tolerance

    @property
    def heading_is_free(self) -> bool:
        return len(self.wanted) == 2 and not self.body.round

    def pose(self, heading: float = 0.0) -> Floats:
        """`heading` counts only where the goal leaves it free."""
        return self.body.centred((*self.wanted, heading)[:3])

    def poses(self, headings: int = 24) -> Floats:
        """The one goal pose, or this many if the heading is free."""
        count = headings if self.heading_is_free else 1
        return np.array([self.pose(math.tau * turn / count) for turn in range(count)])

    def errors(self, poses: Floats) -> Floats:
        """(...) for poses (..., 3), as a share of the tolerance."""
        origins = place(poses, -complex(*self.body.shape.centroid))
        errors = abs(origins - complex(*self.wanted[:2])) / self.tolerance.position
        if self.body.round or self.heading_is_free:
            return np.asarray(errors)
        turns = wrapped(poses[..., 2] - self.wanted[2])
        return np.asarray(np.maximum(errors, abs(turns) / self.tolerance.angle))

    def is_free(self, world: _native.World) -> bool:
        """Whether the object fits there, at some heading that the goal allows."""
        return bool(world.shape_clearance(self.body.outline, self.poses(), self.body.margin).max() > 0)

    def aim(self, pose: Floats, world: _native.World) -> Floats:
        """A goal pose, moved within the tolerance if it is so near a wall that the object would scrape."""
        poses = shifted(pose, rings(np.linspace(0, 0.5 * self.tolerance.position, 6)))
        return np.asarray(poses[world.shape_clearance(self.body.outline, poses, self.body.standoff).argmax()])
