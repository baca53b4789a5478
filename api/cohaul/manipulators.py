"""The scenes and plans of `cohaul.arms`. They need the extra `arms`. See docs/arms.md."""

from cohaul.runtime.errors import naming_extras

with naming_extras("arms"):
    from cohaul.runtime.planners.arms import Arm, ArmScene, ArmTrace, Tip

__all__ = ["Arm", "ArmScene", "ArmTrace", "Tip"]
