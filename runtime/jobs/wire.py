"""What the job service and its clients say to each other. One message is one frame: a msgpack map."""

from typing import Annotated, Literal

import msgspec

from cohaul.firmware_bridge.errors import CohaulError, InputError
from cohaul.firmware_bridge.messages import Number, Outline

VERSION = 1
MAX_REQUEST_BYTES = 256 * 1024

State = Literal["queued", "running", "held", "done", "failed", "cancelled"]
FINAL_STATES = ("done", "failed", "cancelled")
Place = Annotated[tuple[Number, ...], msgspec.Meta(min_length=2, max_length=3)]
Margin = Annotated[float, msgspec.Meta(gt=0, le=1e4)]
Id = Annotated[int, msgspec.Meta(ge=0, lt=2**62)]


class JobError(CohaulError):
    """The service has refused a request, or does not answer. `cause` says why in one stable word."""

    def __init__(self, reason: str, cause: str = "no-answer") -> None:
        super().__init__(reason)
        self.cause = cause


class BadRequestError(JobError, InputError):
    """Asking again would not help."""


def job_error(reason: str, cause: str) -> JobError:
    hopeless = cause in ("bad-job", "oversized", "malformed", "version", "no-such-job")
    return (BadRequestError if hopeless else JobError)(reason, cause)


class ObjectGoal(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    object: Id | str  # its index in the service's scene, or its name
    goal: Place | None = None  # None: it may be moved aside
    outline: Outline | None = None  # in its own frame; if given, the object must have it


class Goals(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """What a job asks for: either objects or robots."""

    objects: tuple[ObjectGoal, ...] = ()
    robots: dict[str, Place] = {}
    crew: tuple[str, ...] = ()  # those that move the objects; by default the service chooses
    interchangeable: bool = False
    tolerance: tuple[Margin, Margin] | None = None  # m and rad; by default the scene's


class Job(msgspec.Struct, frozen=True):
    id: int
    state: State
    summary: str
    submitted: float  # s since 1970
    reason: str = ""  # why it waits, is held or has failed
    cause: str | None = None  # only if it is held or has failed
    crew: tuple[str, ...] = ()

    @property
    def is_over(self) -> bool:
        return self.state in FINAL_STATES


class Aim(msgspec.Struct, frozen=True):
    """The goals of an open job, by index."""

    job: int
    robots: list[tuple[int, tuple[float, ...]]]
    objects: list[tuple[int, tuple[float, ...]]]


class Way(msgspec.Struct, frozen=True):
    """What is left of a running activity, which is also the floor that it claims."""

    robots: list[tuple[int, list[list[float]]]]
    objects: list[tuple[int, list[list[float]]]]


class Overview(msgspec.Struct, frozen=True):
    jobs: list[Job]  # the last few that are over, and the first open ones
    open: int
    troubles: list[str]
    aims: list[Aim]
    ways: list[Way]
    paths: list[tuple[int, list[list[float]]]]  # the planned poses of objects


class _Message(msgspec.Struct, tag_field="type", tag=str.lower, kw_only=True, frozen=True):
    v: int = VERSION
    request: Annotated[str, msgspec.Meta(min_length=1, max_length=64)]  # the client's; the reply repeats it


class Submit(_Message, frozen=True):
    """However often it is sent, one `request` makes one job."""

    goals: Goals


class List(_Message, frozen=True):
    first: Id = 0
    most: Annotated[int, msgspec.Meta(ge=1, le=200)] = 200


class Cancel(_Message, frozen=True):
    id: Id


class Resume(_Message, frozen=True):
    pass


class Look(_Message, frozen=True):
    pass


class Answer(_Message, frozen=True):
    jobs: list[Job] = []
    overview: Overview | None = None


class Refusal(_Message, frozen=True):
    reason: str
    cause: str


Request = Submit | List | Cancel | Resume | Look
Reply = Answer | Refusal


class _Envelope(msgspec.Struct):
    v: int = VERSION
    type: str = ""
    request: str = ""


encode = msgspec.msgpack.Encoder().encode
_UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)
_NO_REQUEST = "?"


def read_request(frame: bytes) -> Request | Refusal:
    try:
        envelope = msgspec.msgpack.decode(frame, type=_Envelope)
    except _UNREADABLE as error:
        return Refusal(f"not a request: {error}", "malformed", request=_NO_REQUEST)
    request = envelope.request[:64] or _NO_REQUEST
    if envelope.v != VERSION:
        return Refusal(f"version {envelope.v}; this service speaks {VERSION}", "version", request=request)
    if len(frame) > MAX_REQUEST_BYTES:
        return Refusal(too_large(frame), "oversized", request=request)
    try:
        message: Request = msgspec.msgpack.decode(frame, type=Request)
    except _UNREADABLE as error:
        cause = "bad-job" if envelope.type == "submit" else "malformed"
        return Refusal(str(error)[:300], cause, request=request)
    return message


def read_reply(frame: bytes) -> Reply | None:
    try:
        reply: Reply = msgspec.msgpack.decode(frame, type=Reply)
    except _UNREADABLE:
        return None
    return reply


def too_large(frame: bytes) -> str:
    return f"the job has {len(frame):,} bytes, over the limit of {MAX_REQUEST_BYTES:,}"
