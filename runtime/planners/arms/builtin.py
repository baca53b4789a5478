"""The StAC paper's scenes, rebuilt from its description."""

import cmath
import math
import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import mujoco
import numpy as np

from cohaul.runtime.planners.arms.panda import SPEEDS, Panda, Point, numbers, workcell_mjcf
from cohaul.runtime.planners.arms.scene import Arm, ArmScene, Tip
from cohaul.runtime.planners.arms.workcell import Workcell

_COLOURS = (
    (0.14, 0.44, 0.88),
    (0.85, 0.45, 0.05),
    (0.07, 0.63, 0.42),
    (0.77, 0.22, 0.62),
    (0.48, 0.35, 0.97),
)
_POSTURE = (0.0, 0.0, 0.0, -2.0, 0.0, 2.0, 0.0)
_ROD = 0.012  # m, the radius of every tool
_WALL = 0.005  # m, half the thickness
_TABLE_PLANE = 0.04  # m above the floor
_CENTRE = 0.12  # m; the inner ring's radius
_BASE_RING = 0.55  # m from the middle of the table
_RESTART_SHARE = 0.01  # of the failed draws, since the arms so far may leave no room
_PADDLE = 0.14  # m long
# In metres, to the walls' centre lines.
_CROSS_HEIGHT = 0.3
_CROSS_REACH = 0.16
_CROSS_HALF_WIDTH = 0.045
_CROSS_STAGGER = ((0.12, -1), (-0.12, 1), (0.28, 1), (-0.28, -1), (0.44, -1))  # a base's x, and its side in y


def _doorway(seed: int) -> ArmScene:
    """Two rooms and a passage that fits one stick. Each tip's goal is where the other starts."""
    room = [0.03 + 0.05j, 0.17 + 0.05j, 0.17 + 0.25j, -0.17 + 0.25j, -0.17 + 0.05j, -0.03 + 0.05j]
    outline = [*room, *(-corner for corner in room), room[0]]
    pandas = [_with_stick(index, math.pi * index, 0.22) for index in range(2)]
    places = [Tip((0, y, _TABLE_PLANE), _POSTURE) for y in (0.15, -0.15)]
    arms = [
        replace(_arm(panda, _TABLE_PLANE), start=start, goal=goal)
        for panda, start, goal in zip(pandas, places, places[::-1], strict=True)
    ]
    return ArmScene(workcell_mjcf(pandas, _maze('pos="0 0 0.035"', 0.035, [outline])), arms, source="doorway")


def _trio(seed: int) -> ArmScene:
    """A ring round a centre with three gates. One stick is shorter than the others."""
    pandas = [_with_stick(i, math.tau * i / 3, length) for i, length in enumerate((0.26, 0.26, 0.14))]
    arms = [_arm(panda, _TABLE_PLANE) for panda in pandas]
    return _drawn(ArmScene(workcell_mjcf(pandas, _rings()), arms, source="trio"), seed, _in_the_rings)


def _paddle(seed: int) -> ArmScene:
    """The same maze. The third arm holds a paddle in the centre, which it may both move and turn."""
    pandas = [_with_stick(index, math.tau * index / 3, 0.26) for index in range(3)]
    blade = [(0, 0, 0.26), (_PADDLE / 2, 0, 0.26), (-_PADDLE / 2, 0, 0.26), (0, 0, 0.26)]
    pandas[2] = pandas[2]._replace(tool=blade)
    arms = [replace(_arm(panda, _TABLE_PLANE), spin=panda is pandas[2]) for panda in pandas]
    return _drawn(ArmScene(workcell_mjcf(pandas, _rings()), arms, source="paddle"), seed, _in_the_rings)


def _rings() -> str:
    def arc(radius: float, degrees: range) -> list[complex]:
        return [cmath.rect(radius, math.radians(angle)) for angle in degrees]

    inner = [arc(_CENTRE, range(at - 45, at + 46, 30)) for at in (0, 120, 240)]
    return _maze('pos="0 0 0.035"', 0.035, [arc(0.23, range(0, 361, 20)), *inner])


def _in_the_rings(draw: random.Random, arm: Arm) -> Point:
    radius = _CENTRE if arm.spin else 0.22
    point = cmath.rect(radius * math.sqrt(draw.random()), math.tau * draw.random())
    return point.real, point.imag, arm.plane


def _cross(count: int, seed: int) -> ArmScene:
    """An upright cross. The arms are staggered along x, and an S-shaped rod of each passes through it."""

    def place(draw: random.Random, arm: Arm) -> Point:
        along, across = (size * (2 * draw.random() - 1) for size in (_CROSS_REACH, _CROSS_HALF_WIDTH))
        y, z = (along, across) if draw.random() < 0.5 else (across, along)
        return arm.plane, y, _CROSS_HEIGHT + z

    pandas = []
    arms = []
    for index, (x, side) in enumerate(_CROSS_STAGGER[:count]):
        inward = math.copysign(1, x) * side  # along the flange's y
        tool = [(0, inward * 0.06, 0), (0, inward * 0.06, 0.34), (0, inward * (abs(x) + 0.025), 0.34)]
        heading = -side * math.pi / 2
        pandas.append(Panda(f"arm{index}", (x, side * 0.75, 0), heading, tool, _ROD, _COLOURS[index]))
        arms.append(_arm(pandas[-1], math.copysign(0.025, -x), math.pi / 4))
    near, far = _CROSS_HALF_WIDTH, _CROSS_REACH
    branch = (complex(near, -near), complex(far, -near), complex(far, near))
    outline = [corner * 1j**turn for turn in range(4) for corner in branch]
    maze = _maze(f'pos="0 0 {_CROSS_HEIGHT}" xyaxes="0 1 0 0 0 1"', 0.015, [[*outline, outline[0]]])
    return _drawn(ArmScene(workcell_mjcf(pandas, maze), arms, (1, 0, 0), f"cross-{count}"), seed, place)


def _with_stick(index: int, bearing: float, length: float) -> Panda:
    base = cmath.rect(_BASE_RING, bearing)
    stick = [(0.0, 0.0, length)]
    return Panda(f"arm{index}", (base.real, base.imag, 0), bearing + math.pi, stick, _ROD, _COLOURS[index])


def _arm(panda: Panda, plane: float, tilt: float = 0.0) -> Arm:
    """The flange faces down, or is tilted from there away from the base."""
    orientation = np.zeros(4)
    mujoco.mju_euler2Quat(orientation, np.array([panda.heading, -tilt, math.pi]), "zyx")
    return Arm(panda.joints, panda.tip, plane, _POSTURE, _POSTURE, orientation.tolist(), SPEEDS)


def _maze(placement: str, half_depth: float, lines: Sequence[Sequence[complex]]) -> str:
    walls = [
        f'<geom name="wall{index}" type="box" pos="{numbers(((a + b).real / 2, (a + b).imag / 2, 0))}"'
        f' size="{numbers((abs(b - a) / 2 + _WALL, _WALL, half_depth))}"'
        f' euler="{numbers((0, 0, cmath.phase(b - a)))}" rgba="0.4 0.45 0.52 1"/>'
        for index, (a, b) in enumerate(ends for line in lines for ends in pairwise(line))
    ]
    return "\n".join([f'<body name="maze" {placement}>', *walls, "</body>"])


def _drawn(scene: ArmScene, seed: int, place: Callable[[random.Random, Arm], Point]) -> ArmScene:
    """Random starts and goals, free of collision. Nothing is done to make a plan easy or even possible."""
    cell = Workcell(scene).native
    draw = random.Random(seed)

    def free_team() -> list[list[float]]:
        team: list[list[float]] = []
        while (index := len(team)) < len(scene.arms):
            arm = scene.arms[index]
            wrist = math.pi * (draw.random() - 0.5) if arm.spin else _POSTURE[-1]
            values = cell.project(index, (*_POSTURE[:-1], wrist), place(draw, arm))
            if values is not None and cell.is_free([*team, values]):
                team.append(values)
            elif draw.random() < _RESTART_SHARE:
                team.clear()
        return team

    ends = zip(scene.arms, free_team(), free_team(), strict=True)
    return replace(scene, arms=[replace(arm, start=start, goal=goal) for arm, start, goal in ends])


BUILT_IN: dict[str, Callable[[int], ArmScene]] = {
    "doorway": _doorway,
    "trio": _trio,
    "paddle": _paddle,
    **{f"cross-{count}": partial(_cross, count) for count in range(2, 6)},
}
