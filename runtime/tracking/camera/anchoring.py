"""Keeps a camera's pose true from frame to frame, and notices when it is bumped."""

from collections.abc import Mapping

import numpy as np

from cohaul.runtime.arrays import Floats
from cohaul.runtime.tracking.camera.survey import FEWEST_FLOOR_TAGS, FloorError, FloorTags, Survey
from cohaul.runtime.tracking.source import Remarks

_AVERAGED = 20  # frames of each floor tag
_MOVED = 0.8  # pixels


class Anchoring:
    def __init__(self, floor: FloorTags, focal: float, remarks: Remarks) -> None:
        self._floor = floor
        self._focal = focal
        self._remarks = remarks
        self._anchors: dict[int, tuple[Floats, int]] = {}  # each tag's mean rays, and over how many frames
        self._survey: Survey | None = None
        self.contradiction: FloorError | None = None  # in the last frame

    def update(self, tags: Mapping[int, Floats]) -> Survey | None:
        """From the (4, 2) rays of each tag in a frame. None while the camera's pose is in doubt."""
        seen = {tag: tags[tag] for tag in self._floor.places if tag in tags}
        known = [tag for tag in seen if tag in self._anchors]
        moved = [tag for tag in known if self._shift(tag, seen[tag]) > _MOVED]
        self.contradiction = None
        if moved and 2 * len(moved) >= len(known):
            self._remarks.add("bump", "the camera has moved (was it bumped?); finding its pose again")
            self._forget()
        elif known:
            for tag in moved:
                self._remarks.add(("moved", tag), f"floor tag {tag} has moved or is half hidden; ignoring it")
                del seen[tag]
        elif self._floor.spanned_by(seen):
            self._forget()
        elif self._survey is not None:
            self._remarks.add("hidden", "the floor tags are out of view (was the camera bumped?); no poses")
            return None
        if self._survey is None and not self._floor.spanned_by(seen):
            self._remarks.add("few", self._too_few(seen))
            return None
        self._refine(seen)
        return self._survey

    def _forget(self) -> None:
        self._anchors = {}
        self._survey = None

    def _shift(self, tag: int, rays: Floats) -> float:
        return self._focal * float(np.linalg.norm((rays - self._anchors[tag][0]).mean(axis=0)))

    def _refine(self, seen: Mapping[int, Floats]) -> None:
        changed = False
        for tag, rays in seen.items():
            mean, count = self._anchors.get(tag, (rays, 0))
            if count < _AVERAGED:
                self._anchors[tag] = (mean + (rays - mean) / (count + 1), count + 1)
                changed = True
        if changed:
            means = {tag: mean for tag, (mean, _) in self._anchors.items()}
            try:
                self._survey = self._floor.survey(means, self._focal)
            except FloorError as error:
                self._forget()
                self.contradiction = error
                self._remarks.add("misfit", "the floor tags do not fit their positions; no poses")

    def _too_few(self, seen: Mapping[int, Floats]) -> str:
        hidden = ", ".join(str(tag) for tag in self._floor.places if tag not in seen)
        found = "lie in a line" if len(seen) >= FEWEST_FLOOR_TAGS else f"are {len(seen)}"
        return (
            f"the floor tags in view {found}, and the camera needs {FEWEST_FLOOR_TAGS} around an area; "
            f"it does not see {hidden}"
        )
