"""Finds all tags in a fixed camera's frames, without searching the whole of each.

A tag can only be where one was, or where the picture has changed since it was last searched.
"""

import math

import cv2
import numpy as np

from cohaul.firmware_bridge.tracker_config import Family
from cohaul.runtime.tracking.camera.feeds import Picture
from cohaul.runtime.tracking.camera.tags import Tag, TagDetector

_CELL = 8  # pixels; changes are judged on the means of such squares, which noise hardly moves
_CHANGE = 8  # grey levels
_SWEEP_EVERY = 50  # frames; the whole picture is searched then, for a tag that was too faint before
_MEMORY = 15  # frames for which a tag that is missed is still looked for
_WHITE_MARGIN = 0.3  # of a tag's extent, around it
_WORTH_IT = 0.7  # of the picture; above this share, windows save nothing

_Window = tuple[int, int, int, int]  # in cells: left, top, right, bottom


class TagSearch:
    def __init__(self, family: Family) -> None:
        self._detector = TagDetector(family)
        self._frames = 0
        self._searched: Picture | None = None  # each cell as it was when last searched
        self._last_found = np.empty((0, 0), np.int64)  # for each cell, the last frame with a tag near it

    def find(self, picture: Picture, sides: tuple[float, float] | None) -> list[Tag]:
        """`sides` are the least and the most pixels that a tag's side can have, if that is known."""
        rows, columns = (length // _CELL for length in picture.shape)
        whole_cells = picture[: rows * _CELL, : columns * _CELL]
        cells = _halved(_halved(_halved(whole_cells)))
        windows = [(0, 0, columns, rows)]
        if self._searched is None:
            self._searched = cells
            self._last_found = np.full((rows, columns), -_MEMORY)
        if sides is None or self._frames % _SWEEP_EVERY == 0:
            self._detector.suit_noise(picture)
        else:
            windows = self._windows(cv2.absdiff(cells, self._searched) > _CHANGE, sides[1]) or windows
        self._frames += 1

        tags = []
        for left, top, right, bottom in windows:
            self._searched[top:bottom, left:right] = cells[top:bottom, left:right]
            part = picture[top * _CELL : (bottom + 1) * _CELL, left * _CELL : (right + 1) * _CELL]
            for tag in self._detector.detect(part, sides[0] if sides else 0.0):
                tags.append(Tag(tag.id, tag.corners + np.multiply((left, top), _CELL)))
        for tag in tags:
            self._remember(tag)
        return tags

    def _remember(self, tag: Tag) -> None:
        least, most = tag.corners.min(axis=0), tag.corners.max(axis=0)
        margin = _WHITE_MARGIN * (most - least)
        left, top = np.maximum((least - margin) // _CELL, 0).astype(int)
        right, bottom = ((most + margin) // _CELL + 1).astype(int)
        self._last_found[top:bottom, left:right] = self._frames

    def _windows(self, changed: Picture, longest_side: float) -> list[_Window]:
        """Rectangles that do not touch, so that no tag is found twice; none if they cover most."""
        # A change in one corner of a tag may be what made it readable.
        reach = math.ceil(longest_side * (math.sqrt(2) + _WHITE_MARGIN) / _CELL)
        wanted = cv2.dilate(changed.view(np.uint8), np.ones((2 * reach + 1,) * 2, np.uint8))
        wanted |= self._frames - self._last_found < _MEMORY
        windows: list[_Window] = []
        while True:
            outlines = cv2.findContours(wanted, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
            if len(outlines) == len(windows):
                return windows if np.count_nonzero(wanted) < _WORTH_IT * wanted.size else []
            boxes = map(cv2.boundingRect, outlines)
            windows = [(x, y, x + width, y + height) for x, y, width, height in boxes]
            for left, top, right, bottom in windows:
                wanted[top:bottom, left:right] = 1


def _halved(picture: Picture) -> Picture:
    """OpenCV halves three times faster than it divides by eight."""
    return np.asarray(cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
