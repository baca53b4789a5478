"""A scene's `lab` section: the conditions of `--plant lab` that it fixes. Only the simulator may read it."""

from dataclasses import dataclass
from typing import NamedTuple

from cohaul.firmware_bridge.documents import Field


class Condition(NamedTuple):
    meaning: str
    best: float  # the seed draws between these two
    worst: float
    least: float  # and a scene may fix it between these
    most: float


CONDITIONS = {
    "robot_mass": Condition("kg; drawn for a radius of 0.15 m, then scaled", 4.0, 3.0, 0.01, 1000),
    "wheel_friction": Condition("between wheels and floor", 0.95, 0.8, 0.05, 2),
    "motor_lag": Condition("s; the time constant of a wheel's speed", 0.02, 0.08, 0, 1),
    "motor_delay": Condition("s until a command takes effect", 0.0, 0.04, 0, 1),
    "motor_ramp": Condition("m/s²; the most by which commanded speed changes", 4.0, 1.5, 0.05, 1000),
    "dead_band": Condition("m/s; a wheel that is asked for less stands", 0.002, 0.015, 0, 0.2),
    "gain_error": Condition("the share by which a wheel's true speed may be off", 0.01, 0.05, 0, 0.3),
    "undersize": Condition("the share of the declared radius that a body lacks", 0.01, 0.1, 0, 0.3),
    "ovality": Condition("the share of the radius by which a body is narrower than long", 0.01, 0.04, 0, 0.1),
    "bumper_friction": Condition("between a robot and what it touches", 1.0, 0.15, 0.01, 2),
    "floor_patches": Condition("the share by which friction under objects varies", 0.05, 0.25, 0, 0.9),
    "misplacement": Condition("m by which objects and obstacles may be off", 0.003, 0.015, 0, 0.2),
    "pose_rate": Condition("Hz", 30.0, 15.0, 1, 50),
    "pose_delay": Condition("s", 0.02, 0.12, 0, 1),
    "pose_noise": Condition("m; a standard deviation", 0.001, 0.008, 0, 0.1),
    "marker_offset": Condition("m by which each marker may be off its body's centre", 0.002, 0.015, 0, 0.1),
    "pose_gaps": Condition("gaps a second", 0.01, 0.1, 0, 10),
    "gap_length": Condition("s; the longest gap", 0.1, 0.3, 0, 10),
}
LAB_KEYS = ("worst", *CONDITIONS)


@dataclass(frozen=True)
class LabSettings:
    worst: bool = False  # draw every other condition near its worst
    fixed: tuple[tuple[str, float], ...] = ()  # names in CONDITIONS, with their values


def read_lab(section: Field) -> LabSettings:
    section.allow_keys(LAB_KEYS)
    fixed = tuple(
        (name, section[name].number(condition.least, condition.most))
        for name, condition in CONDITIONS.items()
        if name in section
    )
    return LabSettings(section.get("worst", False).flag(), fixed)


def lab_to_dict(settings: LabSettings) -> dict[str, float]:
    return ({"worst": True} if settings.worst else {}) | dict(settings.fixed)
