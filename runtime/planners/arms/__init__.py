"""Arms that share a narrow workspace, each with its tip in a plane (StAC). Needs MuJoCo."""

from cohaul.runtime.planners.arms.loading import load_arm_scene
from cohaul.runtime.planners.arms.planning import plan_arms
from cohaul.runtime.planners.arms.scene import Arm, ArmScene, Tip
from cohaul.runtime.planners.arms.trace import ArmTrace, read_arm_trace, write_arm_trace

__all__ = [
    "Arm",
    "ArmScene",
    "ArmTrace",
    "Tip",
    "load_arm_scene",
    "plan_arms",
    "read_arm_trace",
    "write_arm_trace",
]
