"""cohaul's own records in a recording. See docs/replay.md#recording."""

from typing import Annotated, Any

import msgspec

FORMAT = 1
METADATA = "cohaul"
ARMS_METADATA = "cohaul.arms"  # in place of METADATA, in a recording of fixed arms
STATE_TOPIC = "/cohaul/state"
EVENT_TOPIC = "/cohaul/events"
TRACKER_TOPIC = "/cohaul/tracker"
STATUS_TOPIC = "/cohaul/status/{}"  # with the robot's name


class Place(msgspec.Struct):
    x: float
    y: float
    heading: float = 0.0


class State(msgspec.Struct):
    time: float
    robots: list[Place]
    objects: list[Place]
    setpoints: list[Place]  # empty while the team has none
    grips: list[Annotated[int, msgspec.Meta(ge=-1)]] = []  # as in a trace; empty unless in a carry


class EventRecord(msgspec.Struct):
    time: float
    kind: str
    details: dict[str, Any]
