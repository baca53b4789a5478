"""A task that is never done, such as the job service. It judges troubles and progress for itself."""

from collections.abc import Collection, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from cohaul.runtime.activity import Activity
from cohaul.runtime.arrays import Ints
from cohaul.runtime.coordinator.execution import Execution
from cohaul.runtime.coordinator.troubles import Trouble
from cohaul.runtime.task import Event, Observation


class Moment(NamedTuple):
    """What the executor knows at one tick."""

    now: float
    ready: bool
    seen: Observation
    troubles: Sequence[Trouble]
    running: Sequence[Execution]
    events: Sequence[Event]  # the executor's own, since the last tick
    grips: Ints | None = None  # (N,), in a carry


@runtime_checkable
class StandingTask(Protocol):
    def attend(self, moment: Moment) -> Collection[Activity]:
        """Called on every tick, even during planning. Returns the running activities to stop at once."""

    def overhear(self, sender: str, frame: bytes) -> None:
        """Called with each frame from the tracker or a bridge, as `Bus.tap` is."""
