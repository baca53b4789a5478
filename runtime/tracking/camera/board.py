"""Calibrates a lens from views of a ChArUco board. The size at which it was printed does not matter."""

import math
from itertools import compress
from typing import Any, NamedTuple

import cv2
import numpy as np

from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import InputError
from cohaul.runtime.tracking.camera.feeds import Picture
from cohaul.runtime.tracking.camera.lens import Lens

ENOUGH_VIEWS = 20

_SQUARES = (7, 10)
_SQUARE_CELLS, _MARKER_CELLS = 8, 6
_FEWEST_CORNERS = 16
_FEWEST_VIEWS, _MOST_VIEWS = 8, 60
_NEW_VIEW = 0.04  # of the picture's diagonal, by which the corners must differ from every earlier view's
_REGIONS = (
    "top left", "top", "top right",
    "left", "middle", "right",
    "bottom left", "bottom", "bottom right",
)  # fmt: skip
_CORNERS_PER_REGION = 10
_TILTED = math.radians(15)  # only tilted views tell the focal length from the distance
_TILTED_VIEWS = 4
_WORST_ERROR = 1.0  # pixels, root mean square
_WORST_FOCAL_DOUBT = 0.01
_BLURRED = 3.0  # times the median error, at which a view is dropped


class LensFit(NamedTuple):
    lens: Lens | None  # None unless it is good
    summary: str  # the figures, or what to do better


class _View(NamedTuple):
    on_board: Floats  # (K, 3), in squares
    pixels: Floats  # (K, 2)
    outline: Floats  # (4, 2) pixels of the whole board


def _board() -> Any:
    dictionary = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50)
    return cv2.aruco.CharucoBoard(_SQUARES, 1.0, _MARKER_CELLS / _SQUARE_CELLS, dictionary)


def board_cells() -> Picture:
    """One pixel for each cell."""
    return np.asarray(_board().generateImage([_SQUARE_CELLS * count for count in _SQUARES]))


class LensCalibration:
    def __init__(self) -> None:
        self._board = _board()
        self._detector = cv2.aruco.CharucoDetector(self._board)
        self._views: list[_View] = []
        self._size = (0, 0)
        self._covered = np.zeros(len(_REGIONS), int)

    @property
    def views(self) -> int:
        return len(self._views)

    @property
    def lacking(self) -> list[str]:
        """The regions of the picture where the board has not been."""
        return [
            name for name, count in zip(_REGIONS, self._covered, strict=True) if count < _CORNERS_PER_REGION
        ]

    def add(self, picture: Picture) -> bool:
        """Whether it showed the board in a new way."""
        size = picture.shape[1], picture.shape[0]
        if self._views and size != self._size:
            raise InputError(
                f"the pictures differ in size: {self._size[0]}x{self._size[1]}, {size[0]}x{size[1]}"
            )
        self._size = size
        if (view := self._find(picture)) is None:
            return False
        gaps = [np.linalg.norm(view.outline - other.outline, axis=1).mean() for other in self._views]
        columns, rows = np.clip(3 * view.pixels // size, 0, 2).astype(int).T
        covered = np.bincount(3 * rows + columns, minlength=len(_REGIONS))
        fills_a_gap = covered[self._covered < _CORNERS_PER_REGION].any()
        is_new = min(gaps, default=math.inf) >= _NEW_VIEW * math.hypot(*size)
        if not is_new or (self.views >= _MOST_VIEWS and not fills_a_gap):
            return False
        self._views.append(view)
        self._covered += covered
        return True

    def verdict(self) -> LensFit:
        if self.views < _FEWEST_VIEWS:
            advice = "print it with `cohaul tags`, and show it from nearby, in several places"
            why = f"the board was seen in {self.views} ways, and {_FEWEST_VIEWS} are needed; {advice}"
            return LensFit(None, why)
        if self.lacking:
            why = f"show the board in these parts of the picture too: {', '.join(self.lacking)}"
            return LensFit(None, why)
        try:
            sharp = self._sharp_views()
            error, matrix, distortion, turns, _, doubts, *_ = self._solve(sharp)
        except cv2.error:
            why = "no lens fits these views; hold the board flat, and tilt it in several directions"
            return LensFit(None, why)
        tilted = sum(abs(cv2.Rodrigues(turn)[0][2, 2]) < math.cos(_TILTED) for turn in turns)
        focal_doubt = float(doubts.flat[0] / matrix[0, 0])
        if error > _WORST_ERROR:
            why = f"the best lens misses by {error:.1f} pixels; keep the board flat, still and in focus"
            return LensFit(None, why)
        if tilted < _TILTED_VIEWS or not focal_doubt <= _WORST_FOCAL_DOUBT:
            why = "the focal length is in doubt; tilt the board by about 30°, in several directions"
            return LensFit(None, why)
        return LensFit(
            Lens(self._size, matrix, distortion.ravel()),
            f"{len(sharp)} views of {self._size[0]}x{self._size[1]} fit within {error:.2f} pixels; "
            f"the focal length is {matrix[0, 0]:.0f} pixels, ±{focal_doubt:.1%}",
        )

    def _sharp_views(self) -> list[_View]:
        errors = self._solve(self._views)[-1].ravel()
        return list(compress(self._views, errors <= _BLURRED * np.median(errors)))

    def _find(self, picture: Picture) -> _View | None:
        pixels, ids, *_ = self._detector.detectBoard(picture)
        if ids is None or len(ids) < _FEWEST_CORNERS:
            return None
        on_board = np.reshape(self._board.getChessboardCorners(), (-1, 3))[ids.ravel()]
        pixels = pixels.reshape(-1, 2)
        homography = cv2.findHomography(on_board[:, :2], pixels)[0]
        if homography is None:
            return None
        corners = np.array([[(0, 0), (1, 0), (1, 1), (0, 1)]], float) * _SQUARES
        return _View(on_board, pixels, cv2.perspectiveTransform(corners, homography)[0])

    def _solve(self, views: list[_View]) -> Any:
        on_board, pixels = [view.on_board for view in views], [view.pixels for view in views]
        return cv2.calibrateCameraExtended(on_board, pixels, self._size, None, None)
