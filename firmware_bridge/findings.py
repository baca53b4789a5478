"""What a bridge says when its wheels and its poses disagree: the likely cause, and the remedy."""

import cmath
import math
from collections.abc import Mapping

from cohaul.firmware_bridge.estimator import Jump
from cohaul.firmware_bridge.messages import Finding, Pose

# Doubts, which backing off either clears or turns into one of the lasting faults below.
SPINNING = Finding("stalled", "its wheels turn, but it does not move")
UNCHANGED = Finding("frozen-pose", "its pose does not change, though its wheels turn")
ASTRAY = Finding("wrong-direction", "it does not move the way that it is driven")
JUMPED = Finding("lost-pose", "its pose has jumped")

FROZEN = Finding(
    "frozen-pose",
    "its pose stands still while its wheels drive forth and back. The tracker probably repeats an old pose: "
    "make it leave out a marker that it does not see. Or the robot is lifted or wedged",
)
REVERSED_MOTOR = Finding(
    "wrong-direction",
    "it does not go where its motors are sent. A motor is probably reversed, or two are swapped: "
    "check `motors` in the fleet file, and drive it by hand",
)
MIRRORED = Finding(
    "wrong-direction",
    "its pose has jumped to its mirror image. The tracker's axes are probably mirrored: "
    "seen from above, y must point a quarter turn counter-clockwise from x",
)
TURNS_BACKWARDS = Finding(
    "wrong-direction",
    "it is seen to turn against its wheels. Its left and right motors are probably swapped, or the "
    "tracker's axes are mirrored: turn it left by hand, and see whether its heading rises",
)

_SAME_PLACE = 0.04  # m, beyond the noise
_NOISE_DEVIATIONS = 3.0
_TURNED = 0.5  # rad
_OPPOSITE = math.radians(150)


def swapped(other: str) -> Finding:
    reason = (
        f"the tracker takes it for {other}. Their markers or names are swapped: check both in the tracker"
    )
    return Finding("swapped-markers", reason)


def wrong_direction(angle: float) -> Finding:
    if abs(angle) > _OPPOSITE:
        likely = "Its motors are probably reversed, its marker faces back, or the tracker's axes are mirrored"
    else:
        likely = "Its marker is probably turned, a motor is reversed, or the tracker's axes are mirrored"
    seen = f"it moves {abs(math.degrees(angle)):.0f}° off the way that its wheels drive"
    return Finding("wrong-direction", f"{seen}. {likely}: drive it by hand, and watch its pose")


def wrong_scale(ratio: float) -> Finding:
    seen = f"the tracker sees it move {ratio:.1f} times as far as its wheels do"
    return Finding("wrong-scale", f"{seen}. Check that poses are in metres, and the wheels' radius")


def of_jump(jump: Jump, others: Mapping[str, Pose], noise: float) -> Finding | None:
    """The fault that a jump shows by itself. None if somebody may have moved the robot."""
    expected, seen = complex(*jump.expected[:2]), complex(*jump.seen[:2])
    near = _SAME_PLACE + _NOISE_DEVIATIONS * noise
    if abs(seen - expected) <= near:
        turn = abs(math.remainder(jump.seen[2] - jump.expected[2], math.tau))
        return _turned_marker(turn) if jump.sudden and turn > _TURNED else None
    for name, pose in others.items():
        if jump.sudden and abs(complex(*pose[:2]) - expected) <= near:
            return swapped(name)
    images = (expected.conjugate() * cmath.rect(1.0, quarter * math.pi / 2) for quarter in range(4))
    return MIRRORED if jump.sudden and any(abs(seen - image) <= near for image in images) else None


def _turned_marker(turn: float) -> Finding:
    seen = f"its heading has jumped by {math.degrees(turn):.0f}°, though its wheels did not turn it"
    remedy = (
        "Its marker has probably turned: fix it so that it faces forward. Or the tracker's axes are mirrored"
    )
    return Finding("wrong-direction", f"{seen}. {remedy}")
