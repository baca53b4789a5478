"""AprilTags: their patterns, and finding them in a picture.

A tag's forward direction is its own x axis: to the right, when it stands as AprilTag's pictures show it.
"""

import ctypes
from typing import NamedTuple

import cv2
import numpy as np
import pyapriltags

from cohaul.firmware_bridge.tracker_config import Family
from cohaul.runtime.arrays import Floats
from cohaul.runtime.tracking.camera.feeds import Picture

# The corners of a tag of side 1, as forward + i left, in the order of `Tag.corners`.
UNIT_CORNERS = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]) / 2

_MOST_WRONG_BITS = {"tag36h11": 2, "tag25h9": 1, "tag16h5": 0}  # more would find tags in any clutter
_LARGE_ENOUGH_TO_HALVE = 26  # pixels of a tag's side
_LEAST_OUTLINE = 4.0  # points for each pixel of a side; a square's outline has 8 or more
_CONTRAST_PER_NOISE = 7.0  # the range of pure noise over the detector's tile, in standard deviations
_CONTRAST_RANGE = (10, 40)  # grey levels
_QUARTILE_OF_A_DIFFERENCE = 0.45  # the lower quartile of |a - b|, for noise of deviation 1


class Tag(NamedTuple):
    id: int
    corners: Floats  # (4, 2) pixels, of the black square


def _dictionary(family: Family) -> "cv2.aruco.Dictionary":
    return cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, f"DICT_APRILTAG_{family[3:]}"))


def family_size(family: Family) -> int:
    return len(_dictionary(family).bytesList)


def pattern(family: Family, tag: int) -> Picture:
    """One pixel for each cell of the black square, with forward to the right."""
    dictionary = _dictionary(family)
    cells = cv2.aruco.generateImageMarker(dictionary, tag, dictionary.markerSize + 2)
    return np.array(np.rot90(cells, 2))  # OpenCV has these families upside down


class _DetectorHead(ctypes.Structure):
    """The start of the library's `apriltag_detector_t`. Its Python wrapper stops before these settings."""

    _fields_ = (
        ("general", ctypes.c_int * 7),
        ("min_cluster_pixels", ctypes.c_int),
        ("max_nmaxima", ctypes.c_int),
        ("angles", ctypes.c_float * 2),
        ("max_line_fit_mse", ctypes.c_float),
        ("min_white_black_diff", ctypes.c_int),
    )


class TagDetector:
    def __init__(self, family: Family) -> None:
        self._most_wrong_bits = _MOST_WRONG_BITS[family]
        self._detector = pyapriltags.Detector(family, quad_decimate=1.0)
        self._settings = self._detector.tag_detector_ptr.contents
        self._settings.decode_sharpening = 0.25  # the library's default, which its wrapper rounds to 0
        head = _DetectorHead.from_address(ctypes.addressof(self._settings))
        # A release with another layout would not show these defaults. It is then left as it is, and slower.
        as_known = (head.max_nmaxima, head.max_line_fit_mse, head.min_white_black_diff) == (10, 10.0, 5)
        self._head = head if as_known else _DetectorHead()

    def suit_noise(self, picture: Picture) -> None:
        """Ignore contrasts that this camera's noise could make. Tracing those takes ten times as long."""
        rows = picture[::16].astype(np.int16)
        steps = np.abs(rows[:, 3::4] - rows[:, :-3:4])
        shares = np.cumsum(np.bincount(steps.ravel(), minlength=2)) / steps.size
        quartile = np.interp(0.25, [0, *shares], [0, *(np.arange(len(shares)) + 0.5)])
        contrast = _CONTRAST_PER_NOISE * quartile / _QUARTILE_OF_A_DIFFERENCE
        self._head.min_white_black_diff = int(np.clip(contrast, *_CONTRAST_RANGE))

    def detect(self, picture: Picture, shortest_side: float = 0.0) -> list[Tag]:
        """The more pixels a tag's side is known to have, the less of the picture's detail is traced."""
        decimation = 2 if shortest_side >= _LARGE_ENOUGH_TO_HALVE else 1  # corners are refined in full
        self._settings.quad_decimate = decimation
        self._head.min_cluster_pixels = max(5, int(_LEAST_OUTLINE * shortest_side / decimation))
        return [
            Tag(found.tag_id, found.corners - 0.5)  # AprilTag counts from a pixel's corner, OpenCV its centre
            for found in self._detector.detect(picture)
            if found.hamming <= self._most_wrong_bits
        ]
