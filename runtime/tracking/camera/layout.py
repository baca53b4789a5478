"""Which tag is on what, and whether a `tracker` section can work at all."""

from itertools import combinations

import numpy as np

from cohaul.firmware_bridge.tracker_config import BodyTag, CameraConfig
from cohaul.runtime.errors import InputError
from cohaul.runtime.tracking.camera.survey import FEWEST_FLOOR_TAGS, in_a_line
from cohaul.runtime.tracking.camera.tags import family_size


def bodies_of(config: CameraConfig) -> dict[str, BodyTag]:
    """By the names that messages to the user give them."""
    return config.robots | {f"object {index}": body for index, body in enumerate(config.objects)}


def tag_uses(config: CameraConfig) -> dict[str, int]:
    """Each tag, by its key in the section."""
    uses = {f"floor[{index}]": each.tag for index, each in enumerate(config.floor)}
    uses |= {f"robots.{name}": each.tag for name, each in config.robots.items()}
    uses |= {f"objects[{index}]": each.tag for index, each in enumerate(config.objects)}
    return uses


def check_ids(config: CameraConfig) -> None:
    first_use: dict[int, str] = {}
    count = family_size(config.family)
    for where, tag in tag_uses(config).items():
        if tag >= count:
            raise InputError(f"tracker.{where}.tag: {config.family} has tags 0 to {count - 1}, not {tag}")
        if first_use.setdefault(tag, where) != where:
            raise InputError(f"tracker.{where}.tag: {tag} is already the tag of {first_use[tag]}")


def check_floor(config: CameraConfig) -> None:
    if len(config.floor) < FEWEST_FLOOR_TAGS:
        raise InputError(f"tracker.floor: needs at least {FEWEST_FLOOR_TAGS} tags, found {len(config.floor)}")
    if in_a_line(np.array([complex(*each.position) for each in config.floor])):
        raise InputError(
            "tracker.floor: the floor tags lie in a line, or nearly, which leaves the camera's pose open; "
            "put them near the corners of what it sees"
        )
    for first, second in combinations(config.floor, 2):
        if first.position == second.position:
            raise InputError(f"tracker.floor: tags {first.tag} and {second.tag} have the same position")
