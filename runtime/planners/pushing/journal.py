"""A pushing task's figures and events."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from cohaul.runtime.arrays import Floats
from cohaul.runtime.task import Event


class Journal:
    def __init__(self) -> None:
        self.segments = 0
        self._replans: list[float] = []
        self._events: list[Event] = []

    def note(self, kind: str, **details: Any) -> None:
        plain = {name: np.asarray(value).tolist() for name, value in details.items()}
        self._events.append(Event(kind, plain))

    def planned(self, index: int, poses: Sequence[Floats], replan: bool, began: float) -> None:
        """An object has a new path; its planning `began` at this reading of time.perf_counter."""
        if replan:
            self._replans.append(time.perf_counter() - began)
        self.note("path", object=index, poses=np.round(poses, 4), replan=replan)

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def figures(self) -> dict[str, Any]:
        return {
            "segments": self.segments,
            "replans": len(self._replans),
            "worst_replan_seconds": max(self._replans, default=0.0),
        }
