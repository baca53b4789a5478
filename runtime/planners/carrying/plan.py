"""A carry: the object's path beside the robots'."""

from dataclasses import dataclass

from cohaul.runtime.arrays import Floats
from cohaul.runtime.scene import Scene
from cohaul.runtime.traces.trace import Trace


@dataclass(frozen=True, eq=False)
class CarryPlan:
    """From rest to rest; motion is straight and steady between the samples."""

    times: Floats  # (T,), rising from 0
    robots: Floats  # (T, N, 2)
    poses: Floats  # (T, 3); the heading is not wrapped
    grasps: tuple[int, ...]  # for each robot, an index into the object's grasp points

    def trace(self, scene: Scene) -> Trace:
        return Trace("plan", self.times, self.robots, self.poses[:, None], scene, grasps=self.grasps)
