"""Which cells of a JPEG map are free. Compression ripples every grey, so a threshold alone would not do."""

import numpy as np
from scipy import ndimage

from cohaul.runtime.arrays import Flags, Floats
from cohaul.runtime.scene.maps.image import Picture

_UNKNOWN = 0.196  # the occupancy of unexplored grey
_FAINT = 0.35  # occupancy that ripples on a white floor stay below
_RIPPLE = 6  # pixels in one ripple
_ISLAND = 64  # pixels in one block of a JPEG
_TOUCHING = np.ones((3, 3), bool)


def surely_free(picture: Picture, occupancy: Floats, free: Flags) -> Flags:
    """`occupancy` and `free` have an entry for each level.

    A pixel must be nearer to the floor's shade than to that of unexplored space. Faint specks on the floor
    are then cleared, and bright specks elsewhere blocked. Nothing dark or long is ever cleared.
    """
    counts = np.bincount(picture.levels.ravel(), minlength=len(free))
    floor = occupancy[(counts * (free & (occupancy < _UNKNOWN * 3 / 4))).argmax()]
    bright = picture.where(free & (occupancy <= (min(floor, _UNKNOWN) + _UNKNOWN) / 2))
    faint = picture.where(occupancy < _FAINT) & ~bright
    found = bright | _pieces_within(faint, _RIPPLE)
    return found & ~_pieces_within(found, min(_ISLAND, int(found.sum()) // 4))


def _pieces_within(pixels: Flags, size: int) -> Flags:
    pieces, _ = ndimage.label(pixels, _TOUCHING)
    small: Flags = (np.bincount(pieces.ravel()) <= size)[pieces]
    return small & pixels
