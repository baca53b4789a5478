"""The page's own lines to the bridges, the tracker and the job service. It needs none of them to be up."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec

from cohaul.firmware_bridge.bus import BridgeLink, Bus, PoseFeed
from cohaul.firmware_bridge.messages import Pose, Poses, Status
from cohaul.firmware_bridge.teleop.intent import Action, Intent
from cohaul.firmware_bridge.teleop.operator import Operator
from cohaul.runtime.jobs import wire
from cohaul.runtime.jobs.client import ASK_AGAIN, new_request
from cohaul.runtime.jobs.sockets import JobLink

_PANEL_EVERY = 0.15  # s
_SERVICE_SILENT = 1.5  # s
_GIVE_UP = 5.0  # s without a reply to a request


class _Asked(msgspec.Struct):
    request: wire.Request
    on_reply: Callable[[wire.Reply], None]
    deadline: float
    sent: float = -math.inf


class _Sighting(NamedTuple):
    measured_at: float = -math.inf
    pose: Pose | None = None


class Watch:
    """Call `step` every tick. `poses` and `panel` are JSON, made once for all browsers."""

    def __init__(self, bus: Bus, objects: int) -> None:
        self._operator = Operator(bus)
        self._feed = PoseFeed(bus)
        self._jobs = None if bus.fleet.coordinator is None else JobLink(bus)
        self._tracked = {link.name: _Sighting() for link in self._operator.links}
        self._objects = [_Sighting()] * objects
        self._frame: Poses | None = None
        self._overview: tuple[float, wire.Overview | None] = (-math.inf, None)
        self._asked: dict[str, _Asked] = {}
        self._panel_at = -math.inf
        self.poses = self.panel = b"null"

    def step(self, now: float) -> None:
        self._operator.step(now, Intent())
        for measured_at, frame in self._feed.receive(now):
            self._see(measured_at, frame)
        if self._jobs is not None:
            self._hear_service(self._jobs, now)
        robots = [_rounded(self._pose(link)) for link in self._operator.links]
        objects = [_rounded(pose) for _, pose in self._objects]
        self.poses = msgspec.json.encode({"robots": robots, "objects": objects})
        if now - self._panel_at >= _PANEL_EVERY:
            self._panel_at = now
            self.panel = msgspec.json.encode(self._panel(now))
            if self._jobs is not None:
                self._jobs.send(wire.Look(request=new_request()))

    def act(self, now: float, action: Action) -> None:
        """Goes to the bridges before this returns."""
        self._operator.step(now, Intent(actions=(action,)))

    def ask(self, now: float, request: wire.Request, on_reply: Callable[[wire.Reply], None]) -> None:
        if self._jobs is None:
            on_reply(
                wire.Refusal("the fleet file names no coordinator", "no-answer", request=request.request)
            )
        else:
            self._asked[request.request] = _Asked(request, on_reply, now + _GIVE_UP)

    def _hear_service(self, link: JobLink, now: float) -> None:
        for reply in link.receive(now):
            if isinstance(reply, wire.Answer) and reply.overview is not None:
                self._overview = now, reply.overview
            elif (asked := self._asked.pop(reply.request, None)) is not None:
                asked.on_reply(reply)
        for key, asked in list(self._asked.items()):
            if now > asked.deadline:
                self._asked.pop(key).on_reply(
                    wire.Refusal(str(link.silence(_GIVE_UP)), "no-answer", request=key)
                )
            elif now - asked.sent > ASK_AGAIN and link.send(asked.request):
                asked.sent = now

    def _see(self, measured_at: float, frame: Poses) -> None:
        self._frame = frame
        for name in self._tracked.keys() & frame.robots.keys():
            self._tracked[name] = _Sighting(measured_at, frame.robots[name])
        for index, pose in enumerate(frame.objects[: len(self._objects)]):
            if pose is not None:
                self._objects[index] = _Sighting(measured_at, pose)

    def _pose(self, link: BridgeLink) -> Pose | None:
        """What the robot itself believes, while it has reason to."""
        if self._operator.mode(link) is not None and link.status is not None and link.status.located:
            return link.status.pose
        return self._tracked[link.name].pose

    def _panel(self, now: float) -> dict[str, Any]:
        heard, overview = self._overview
        return {
            "stopping": self._operator.stopping,
            "robots": [
                {
                    "mode": self._operator.mode(link),
                    "link": _age(now, link.heard),
                    "pose": _age(now, self._tracked[link.name].measured_at),
                    "fault": _fault(link.status),
                    "held": self._operator.is_held(link),
                }
                for link in self._operator.links
            ],
            "objectAges": [_age(now, measured_at) for measured_at, _ in self._objects],
            "gone": () if self._frame is None else self._frame.obstacles_gone,
            "outlines": () if self._frame is None else self._frame.obstacles_new,
            "service": overview if now - heard < _SERVICE_SILENT else None,
        }


def _fault(status: Status | None) -> str:
    if status is None:
        return ""
    return status.fault if status.latched is None else status.latched.reason


def _rounded(pose: Pose | None) -> list[float] | None:
    return None if pose is None else [round(value, 3) for value in pose]


def _age(now: float, then: float) -> float | None:
    return None if then == -math.inf else round(max(now - then, 0.0), 3)
