"""Everything that crosses the bus. One message is one frame: a msgpack map. See docs/protocol.md."""

from typing import Annotated, Literal, NamedTuple

import msgspec

from cohaul.firmware_bridge.presets import Drive

VERSION = 1
MAX_COMMAND_BYTES = 1024
MAX_FRAME_BYTES = 1 << 20
MAX_NOTE = 200  # characters, which fit into a command in any script

# The bounds also keep out NaN and infinity.
Number = Annotated[float, msgspec.Meta(ge=-1e8, le=1e8)]  # room for map coordinates such as UTM
Amount = Annotated[float, msgspec.Meta(ge=0, le=1e6)]
Stamp = Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]
Count = Annotated[int, msgspec.Meta(ge=0)]
Pose = tuple[Number, Number, Number]
Mode = Literal["stop", "teleop", "autonomy", "rest"]
GripAction = Literal["keep", "grasp", "release"]
GripState = Literal["open", "holding", "empty"]  # empty: closed on nothing
Note = Annotated[str, msgspec.Meta(max_length=MAX_NOTE)]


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


class JointState(msgspec.Struct, frozen=True):
    """What a fixed arm measures, and what its bridge allows. In rad or m, in the order of `names`."""

    names: tuple[str, ...]
    positions: tuple[Number, ...]
    velocities: tuple[Number, ...]
    lower: tuple[Number, ...]
    upper: tuple[Number, ...]


class Finding(msgspec.Struct, frozen=True):
    """What a bridge suspects, or has found, to be wrong with its poses or its wheels."""

    cause: str  # a word, as in a report
    reason: str  # for people, without the robot's name


class Holder(msgspec.Struct, frozen=True):
    """The coordinator whose setpoints a bridge takes."""

    coordinator: Count  # as in its lease; 0 if it has sent none
    renewed: Stamp  # the bridge's clock; it rises while the holder lives
    waiting: Note = ""  # why the team waits


class Measured(msgspec.Struct, frozen=True):
    """What a bridge has measured of its tracker and its motors."""

    interval: Amount  # s between poses
    latency: Amount  # s from measuring a pose to its arrival, with the hidden delay
    hidden_delay: Amount  # s by which poses are older than they say
    noise: tuple[Amount, Amount]  # m and rad; at least what the tracker states
    motor_lag: Amount | None  # s by which the wheels trail their commands; None until they have moved
    tracking_error: Amount  # m from its setpoints, which the robot seldom exceeds


class _Message(msgspec.Struct, tag_field="type", tag=str.lower, kw_only=True, frozen=True):
    v: int = VERSION


class Hello(_Message, frozen=True):
    """Asks a bridge for its status. Any other message does so too."""


class Stop(_Message, frozen=True):
    """Latches the emergency stop, whoever sends it and however late it arrives."""


class Hold(_Message, frozen=True):
    """Keeps setpoints from the wheels until a Resume, however late it arrives. Teleop still works."""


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
    heading: Number | None = None  # None holds the heading that the robot has
    turn: Number = 0.0  # rad/s, with a heading


class JointSetpoint(Command, frozen=True):
    """Where the joints of a fixed arm should be `delay` seconds after `stamp`."""

    positions: tuple[Number, ...]
    velocities: tuple[Number, ...]
    delay: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.0


class Lease(Command, frozen=True):
    """Reserves the robot for this sender's setpoints, until `seconds` after `stamp`."""

    coordinator: Annotated[int, msgspec.Meta(ge=1)]  # random, and the same for a coordinator's whole life
    seconds: Annotated[float, msgspec.Meta(ge=0, le=5)] = 1.0
    waiting: Note = ""  # why the team waits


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


class Resume(Command, frozen=True):
    """Ends a hold that was last sent before `stamp`."""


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
    joints: JointState | None = None  # of a fixed arm
    takes: tuple[str, ...] = ()  # the types of message that it knows beyond those of the first release
    holder: Holder | None = None
    held: bool = False  # an operator holds autonomy
    doubt: Finding | None = None  # its next setpoints make it back off, to test its wheels and poses
    latched: Finding | None = None  # why it has put itself under a stop
    measured: Measured | None = None
    drive: Drive = "holonomic"  # a differential one moves only for setpoints that give a heading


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


Message = (
    Hello
    | Stop
    | Hold
    | Setpoint
    | JointSetpoint
    | Lease
    | Rest
    | Teleop
    | HandBack
    | Release
    | Reset
    | Resume
    | Status
    | Poses
)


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
