"""The map_server format of ROS 1 and Nav2: a YAML file beside an image."""

from pathlib import Path

import numpy as np

from cohaul.firmware_bridge.documents import Field, read_document
from cohaul.runtime.arrays import Flags
from cohaul.runtime.scene.limits import LONGEST, SHORTEST
from cohaul.runtime.scene.maps.grid import Grid
from cohaul.runtime.scene.maps.image import SUFFIXES, read_picture

_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode")
_UNKNOWN_GREY = 205  # what map savers write for unexplored space
_LITTLE_FLOOR = 0.05  # free cells for each transparent one


def read_ros_map(path: Path) -> Grid:
    """Only cells known to be free are open: unknown and partly occupied ones are blocked."""
    settings = Field(read_document(path), path)
    settings.warn_of_other_keys(_KEYS)  # other tools keep their own settings here
    resolution = settings["resolution"].number(SHORTEST, LONGEST)
    x, y, yaw = settings["origin"].parts("[x, y, yaw]", 3)
    origin = x.number(), y.number(), yaw.angle()
    negate = settings["negate"].flag()
    free_up_to = settings["free_thresh"].number(0, 1)
    occupied_from = settings["occupied_thresh"].number(0, 1)
    if free_up_to > occupied_from:
        settings["free_thresh"].fail(f"{free_up_to:g} is above occupied_thresh, {occupied_from:g}")
    mode = settings.get("mode", "trinary").choice(("trinary", "scale", "raw"))
    picture = read_picture(settings["image"].file(path.parent, SUFFIXES))

    levels = np.arange(picture.white + 1)
    grey = np.rint(levels * 255 / picture.white)
    if mode == "raw":
        occupancy = grey / 100
        if negate:
            settings["negate"].warn("has no effect in raw mode, as in Nav2; ROS 1 would apply it")
    else:
        occupancy = (levels if negate else picture.white - levels) / picture.white
    free = (occupancy <= free_up_to) & (occupancy < occupied_from)

    if picture.lossy:
        if mode == "raw":
            settings["mode"].fail("raw needs exact greys, which a JPEG image does not keep; save it as PNG")
        from cohaul.runtime.scene.maps.speckle import surely_free  # SciPy is slow to load

        return Grid(path, ~surely_free(picture, occupancy, free), resolution, origin)

    unexplored = free & (grey == _UNKNOWN_GREY)
    if unexplored.any() and (count := np.count_nonzero(picture.where(unexplored))):
        settings["free_thresh"].warn(
            f"{free_up_to:g} would make {count:,} unexplored cells (grey {_UNKNOWN_GREY}) free; "
            "they stay blocked. Write 0.196 to say so, or paint them white to open them"
        )
    blocked = picture.where(~free | unexplored)
    if picture.alpha is not None:
        _block_transparent(blocked, picture.alpha < 255, settings["image"])
    return Grid(path, blocked, resolution, origin)


def _block_transparent(blocked: Flags, transparent: Flags, image: Field) -> None:
    """Transparency means unknown. A drawing's empty background is a common surprise, so it is named."""
    light = np.count_nonzero(~blocked)
    blocked |= transparent
    left = np.count_nonzero(~blocked)
    advice = (
        "transparent pixels count as unknown, so they are blocked; if they are floor, flatten it onto white"
    )
    if left == 0 and transparent.any():
        image.fail(f"transparency leaves {image.text()} no free cell: {advice}")
    if left < light / 2 or (left == light and left < _LITTLE_FLOOR * np.count_nonzero(transparent)):
        image.warn(f"transparency blocks most of {image.text()}: {advice}")
