"""Everything that crosses the bus. One message is one frame: a msgpack map. See docs/protocol.md."""

from typing import Annotated, Literal, NamedTuple

import msgspec

VERSION = 1
MAX_COMMAND_BYTES = 1024
MAX_FRAME_BYTES = 1 << 20

# The bounds also keep out NaN and infinity.
Number = Annotated[float, msgspec.Meta(ge=-1e8, le=1e8)]  # room for map coordinates such as UTM
Amount = Annotated[float, msgspec.Meta(ge=0, le=1e6)]
Stamp = Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]
Count = Annotated[int, msgspec.Meta(ge=0)]
Pose = tuple[Number, Number, Number]
Mode = Literal["stop", "teleop", "autonomy", "rest"]
GripAction = Literal["keep", "grasp", "release"]
GripState = Literal["open", "holding", "empty"]  # empty: closed on nothing


class Gripper(NamedTuple):
    """Where a gripper is, in its robot's own frame. It stays level."""

    forward: Number  # m from the base's centre
    left: Number
    height: Number  # m above the floor
    heading: Number  # rad; the way that the fingers point


class ArmState(msgspec.Struct, frozen=True):
    """What an arm measures."""

    gripper: Gripper
    grip: GripState
    overloaded: bool = False  # it bears more than it is rated for


class _Message(msgspec.Struct, tag_field="type", tag=str.lower, kw_only=True, frozen=True):
    v: int = VERSION


class Hello(_Message, frozen=True):
    """Asks a bridge for its status. Any other message does so too."""


class Stop(_Message, frozen=True):
    """Latches the emergency stop, whoever sends it and however late it arrives."""


class Command(_Message, frozen=True):
    """Proves its age by echoing `session` and `stamp` from the bridge's newest status."""

    session: Count
    stamp: Stamp
    sequence: Count  # rises with every command of one sender


class Setpoint(Command, frozen=True):
    """Where the robot should be `delay` seconds after `stamp`, in the world's frame."""

    position: tuple[Number, Number]
    velocity: tuple[Number, Number]
    delay: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.0
    gripper: Gripper | None = None  # None leaves the arm as it is
    grip: GripAction = "keep"


class Rest(Command, frozen=True):
    """Withdraws the setpoint."""


class Teleop(Command, frozen=True):
    """An operator's velocity, in the robot's own frame."""

    forward: Number
    left: Number
    turn: Number
    lift: Number = 0.0  # of the gripper, upwards


class HandBack(Command, frozen=True):
    """Withdraws the operator's velocity."""


class Release(Command, frozen=True):
    """Opens the gripper of a robot that is under a stop."""


class Reset(Command, frozen=True):
    """Clears a stop that was last sent before `stamp`."""


class Status(_Message, frozen=True):
    """What a bridge tells, every tick, to all who spoke to it in the last second."""

    robot: str
    session: Count  # changes when the bridge restarts
    stamp: Stamp  # the bridge's own clock
    mode: Mode
    pose: Pose | None  # best estimate at `stamp`; None before the first pose message
    located: bool  # whether poses are fresh enough for autonomy
    velocity: tuple[Number, Number, Number]  # forward, left, turn
    max_speed: Amount
    max_acceleration: Amount
    dropped: dict[str, int]  # messages refused so far, by reason
    fault: str = ""  # why the motors cannot be driven
    arm: ArmState | None = None  # None without an arm, or without word from it


class Outline(msgspec.Struct, frozen=True):
    """An obstacle in the world's frame: a circle (one vertex and a radius) or a polygon."""

    vertices: Annotated[tuple[tuple[Number, Number], ...], msgspec.Meta(min_length=1)]
    radius: Amount = 0.0

    def __post_init__(self) -> None:
        if not (self.radius > 0 if len(self.vertices) == 1 else len(self.vertices) > 2 and self.radius == 0):
            raise ValueError("an outline is one vertex with a radius, or three or more without")


class Poses(_Message, frozen=True):
    """One frame of the tracking system. It is complete in itself, so losing one loses nothing."""

    session: Count  # changes when the tracker restarts
    stamp: Stamp  # the tracker's own clock, at sending
    age: Amount  # seconds from measuring to sending
    robots: dict[str, Pose]  # by name; leave out those not seen
    objects: tuple[Pose | None, ...] = ()  # in the scene's order; None if not seen
    noise: tuple[Amount, Amount] = (0.002, 0.005)  # standard deviations: metres, radians
    obstacles_gone: tuple[Count, ...] = ()  # indices into the scene's obstacles
    obstacles_new: tuple[Outline, ...] = ()


Message = Hello | Stop | Setpoint | Rest | Teleop | HandBack | Release | Reset | Status | Poses


class BadMessageError(ValueError):
    """A frame that is not a sound message of this version. `reason` is what it is counted under."""

    def __init__(self, reason: Literal["oversized", "malformed", "version"], detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class _AnyVersion(msgspec.Struct):
    v: int = VERSION


_decode_message = msgspec.msgpack.Decoder(Message).decode
_decode_version = msgspec.msgpack.Decoder(_AnyVersion).decode
_UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)

encode = msgspec.msgpack.Encoder().encode


def decode(frame: bytes, max_bytes: int = MAX_FRAME_BYTES) -> Message:
    """Read one frame, or raise BadMessageError. Unknown keys are ignored, so that messages can grow."""
    if len(frame) > max_bytes:
        raise BadMessageError("oversized", f"{len(frame)} bytes, over the limit of {max_bytes}")
    try:
        message: Message = _decode_message(frame)
    except _UNREADABLE as error:
        version = _version_of(frame)
        if version == VERSION:
            raise BadMessageError("malformed", str(error)) from None
    else:
        version = message.v
        if version == VERSION:
            return message
    raise BadMessageError("version", f"protocol version {version}; this cohaul speaks {VERSION}")


def _version_of(frame: bytes) -> int:
    try:
        return _decode_version(frame).v
    except _UNREADABLE:
        return VERSION
