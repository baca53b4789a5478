"""The outline of a body drawn as a mask image."""

from pathlib import Path

import numpy as np
import shapely
from scipy import ndimage

from cohaul.firmware_bridge.documents import Field
from cohaul.runtime.arrays import Flags
from cohaul.runtime.scene.limits import LONGEST, MOST_MASK_PIXELS, MOST_VERTICES, SHORTEST
from cohaul.runtime.scene.maps.grid import cover
from cohaul.runtime.scene.maps.image import SUFFIXES, Picture, read_picture
from cohaul.runtime.scene.shape import Shape

_SPECK = 0.01  # of the body's area
_OPAQUE = 128  # alpha, of 255
_MOST_STEPS = 10_000
_SMOOTHING = 1.5  # pixels; enough to turn a staircase into a straight edge
_MOST_SMOOTHED = 0.1  # of the area; in a mask coarser than that, the steps are the shape


def read_mask(body: Field, folder: Path) -> Shape:
    """A polygon along the mask's outer edge, in a frame at the centre of the image."""
    resolution = body["resolution"].number(SHORTEST / 100, LONGEST)
    image = body["image"]
    path = image.file(folder, SUFFIXES)
    inside = _foreground(read_picture(path)) ^ body.get("negate", False).flag()
    if inside.size > MOST_MASK_PIXELS:
        image.fail(f"{path.name} has more than the limit of {MOST_MASK_PIXELS:,} pixels for a mask")
    if not inside.any():
        image.fail(f"{path.name} shows no body; the body is the bright or the opaque part")
    if inside[[0, -1]].all() and inside[:, [0, -1]].all() and not inside.all():
        image.fail(
            f"the body fills the whole edge of {path.name}; if that is the background, switch `negate`"
        )

    pieces, count = ndimage.label(ndimage.binary_fill_holes(inside))
    areas = np.bincount(pieces.ravel())[1:]
    strays = areas.sum() - areas.max()
    if strays > _SPECK * areas.max():
        image.fail(f"{path.name} shows {count:,} separate pieces; a body is one piece")
    if strays:
        image.warn(f"ignoring {strays:,} stray pixels of {path.name}")

    boxes = cover(pieces == areas.argmax() + 1, path)
    if len(boxes) > _MOST_STEPS:
        image.fail(f"the edge has more than the limit of {_MOST_STEPS:,} steps; smooth {path.name}")
    outline = shapely.union_all(shapely.box(*boxes.T))
    exact = outline.normalize().simplify(0)
    smooth = exact.simplify(_SMOOTHING)
    faithful = smooth.symmetric_difference(exact).area <= _MOST_SMOOTHED * exact.area
    corners = shapely.get_coordinates(smooth if faithful else exact)[:-1]
    if len(corners) > MOST_VERTICES:
        image.fail(f"the outline has more than the limit of {MOST_VERTICES:,} vertices; smooth {path.name}")
    return Shape.polygon(((corners - np.array(inside.shape[::-1]) / 2) * resolution).round(9))


def _foreground(picture: Picture) -> Flags:
    if picture.alpha is not None and picture.alpha.min() < _OPAQUE:
        return picture.alpha >= _OPAQUE
    # Half-way between the extremes, so that a mask of zeros and ones works too.
    darkest, brightest = int(picture.levels.min()), int(picture.levels.max())
    return picture.levels > ((darkest + brightest) / 2 if darkest < brightest else 0)
