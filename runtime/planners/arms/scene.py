"""What to plan: a MuJoCo model, the arms in it, and the plane that each tip keeps to."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Tip:
    """A start or goal given as the tip's place in the world. Inverse kinematics finds the joint values."""

    position: Sequence[float]
    near: Sequence[float] | None = None  # the posture to prefer


@dataclass(frozen=True)
class Arm:
    joints: Sequence[str]  # hinges and slides, from base to tip; if empty, all that move the tip
    tip: str  # a site, or a body or link
    plane: float  # m from the world's origin to the tip's plane, along the scene's normal
    start: Sequence[float] | Tip
    goal: Sequence[float] | Tip
    orientation: Sequence[float] | None = None  # the quaternion (w, x, y, z) that the site keeps
    max_speed: float | Sequence[float] = 1.0  # rad/s or m/s, for all joints or for each
    max_acceleration: float | Sequence[float] = 3.0  # rad/s^2 or m/s^2, likewise
    spin: bool = False  # the site may turn from its `orientation` about the scene's normal
    name: str | None = None  # in a fleet file
    model: str | Path | None = None  # a robot to add to the scene's model, as MJCF or URDF
    base: Sequence[float] = (0.0, 0.0, 0.0)  # where: x, y, z; then a heading, or roll, pitch and heading

    def in_model(self, name: str) -> str:
        """What one of the arm's joints, bodies or sites is called in the whole scene's model."""
        return name if self.model is None else f"{self.name}/{name}"


@dataclass(frozen=True)
class ArmScene:
    model: str | Path  # an MJCF or URDF file, or its text
    arms: Sequence[Arm]
    normal: Sequence[float] = (0.0, 0.0, 1.0)
    source: str = "scene"  # what error messages call it
    clearance: float = 0.005  # m that an arm keeps from obstacles and other arms
