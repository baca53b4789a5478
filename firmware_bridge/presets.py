"""How a base moves, and the robots that a scene or a fleet file may name in one line. See docs/robots.md."""

from typing import Any, Literal, NamedTuple, get_args

from cohaul.firmware_bridge.documents import Field

Drive = Literal["holonomic", "differential"]
DRIVES: tuple[Drive, ...] = get_args(Drive)


class Preset(NamedTuple):
    drive: Drive
    radius: float  # m; of a circle around the whole robot, about the point on which it turns
    max_speed: float  # m/s
    max_acceleration: float  # m/s²
    max_turn_rate: float  # rad/s
    mass: float | None  # kg, for the simulator alone; None where the maker gives none


PRESETS = {
    "lekiwi": Preset("holonomic", 0.16, 0.23, 1.0, 1.5, None),
    "turtlebot3-burger": Preset("differential", 0.11, 0.22, 2.5, 2.84, 1.0),
    "turtlebot3-waffle": Preset("differential", 0.22, 0.26, 2.5, 1.82, 1.8),
    "turtlebot4": Preset("differential", 0.171, 0.31, 0.9, 1.9, 3.9),
}


def with_preset(section: Field) -> Field:
    """A robot's or a team's section, with its preset's values for the keys that it leaves out."""
    if "preset" not in section:
        return section
    values: dict[str, Any] = PRESETS[section["preset"].choice(tuple(PRESETS))]._asdict()
    del values["mass"]
    missing = {key: value for key, value in values.items() if key not in section}
    return Field(section.value | missing, section.source, section.name)
