"""Grey levels from a PGM, PNG, BMP or JPEG file."""

import struct
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from cohaul.runtime.arrays import Flags
from cohaul.runtime.errors import InputError
from cohaul.runtime.scene.limits import MOST_PIXELS

SUFFIXES = (".pgm", ".png", ".bmp", ".pbm", ".ppm", ".pnm", ".jpg", ".jpeg")
_FORMATS = ("PPM", "PNG", "BMP", "JPEG")  # no others: some of Pillow's readers start outside programs


class Picture(NamedTuple):
    """Row 0 is the bottom, as in the world."""

    levels: NDArray[np.integer[Any]]  # from 0 (black) to `white`
    white: int
    alpha: NDArray[np.uint8] | None
    lossy: bool = False

    def where(self, wanted: Flags) -> Flags:
        """The pixels whose level is flagged in `wanted`, a table with one entry per level."""
        pixels: Flags = wanted[self.levels]
        return pixels


def read_picture(path: Path) -> Picture:
    too_large = f"{path}: the image has more than the limit of {MOST_PIXELS:,} pixels"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=_FORMATS) as image:
                if image.width * image.height <= MOST_PIXELS:
                    return _picture(image)._replace(lossy=image.format in ("JPEG", "MPO"))
    except Image.DecompressionBombError:
        raise InputError(too_large) from None
    except UnidentifiedImageError:
        raise InputError(f"{path}: this is not a PGM, PNG, BMP or JPEG image") from None
    except (OSError, ValueError, SyntaxError, EOFError, struct.error) as error:
        raise InputError(f"{path}: cannot read the image: {error}") from error
    raise InputError(too_large)


def _picture(image: Image.Image) -> Picture:
    if image.mode.startswith("I"):
        levels = np.asarray(image)[::-1]
        clear = image.info.get("transparency")
        return Picture(levels, 65535, None if clear is None else (levels != clear) * np.uint8(255))
    if image.mode == "F":
        raise ValueError("its pixels are floating-point numbers")
    alpha = np.asarray(image.convert("RGBA").getchannel("A"))[::-1] if image.has_transparency_data else None
    if image.mode in ("1", "L", "LA"):
        return Picture(np.asarray(image.convert("L"))[::-1], 255, alpha)
    # Colour counts as the mean of its channels.
    channels = np.asarray(image.convert("RGBA"))[::-1]
    return Picture(channels[..., 0].astype(np.uint16) + channels[..., 1] + channels[..., 2], 3 * 255, alpha)
