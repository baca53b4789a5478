"""What a source of poses gives or raises. It is here so that `cohaul.bus` needs none of the runtime."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cohaul.firmware_bridge.errors import CohaulError
from cohaul.firmware_bridge.messages import Pose


class TrackingError(CohaulError):
    """A source has failed, so that no more poses will come."""


class Sighting(NamedTuple):
    """Where the markers were in one frame, in the world's frame."""

    measured_at: float  # on `time.monotonic`
    robots: Mapping[str, Pose]  # by name; leave out those not seen
    objects: Sequence[Pose | None] = ()  # in the scene's order; None if not seen
    noise: tuple[float, float] = (0.002, 0.005)  # standard deviations: metres, radians
