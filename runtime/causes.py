"""The stable word that a failure's report gives beside its reason. docs/troubleshooting.md lists them."""

from typing import Literal, NamedTuple, get_args

Cause = Literal[
    # Planning
    "no-path",
    "no-plan",
    "out-of-time",
    "unsafe-plan",
    # The floor
    "blocked",
    "stalled",
    "too-heavy",
    "no-progress",
    "lost-grip",
    # The fleet
    "lost-link",
    "lost-pose",
    "lost-robot",
    "motor-fault",
    "emergency-stop",
    "taken-over",
    "interrupted",
    # Lasting faults
    "frozen-pose",
    "wrong-direction",
    "wrong-scale",
    "swapped-markers",
    "outside-bounds",
    "contested",
    # Fixed arms
    "wrong-calibration",
    "wrong-start",
    # The verdict on a simulated run
    "collision",
    "invalid-motion",
    "goal-missed",
    "simulation-failed",
]
CAUSES: tuple[Cause, ...] = get_args(Cause)


class Outcome(NamedTuple):
    """How a whole task ended."""

    success: bool
    reason: str
    cause: Cause | None = None  # None on success
