"""Turns an operator's intent into messages to the bridges."""

import math

from cohaul.firmware_bridge.bus import BridgeLink, Bus
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.firmware_bridge.messages import HandBack, Hello, Hold, Mode, Release, Reset, Resume, Stop, Teleop
from cohaul.firmware_bridge.teleop.intent import Action, Intent, Stick

_SILENT_AFTER = 0.5  # s without a status
_REPEAT_FOR = 0.5  # s; a reset or a release that lingered would act on a later stop
_LIFT_SPEED = 0.1  # m/s, at full pace
_PACES = (0.1, 0.25, 0.5, 0.75, 1.0)  # shares of a robot's top speed


class Operator:
    def __init__(self, bus: Bus, robot: str | None = None) -> None:
        self._robots = bus.fleet.robots
        self.links = [BridgeLink(bus, member) for member in self._robots]
        self.selected = 0 if robot is None else self._robots.index(bus.fleet.robot(robot))
        self.stopping = False
        self.holding = False  # autonomy
        self.must_centre = False  # the controls are deflected, and ignored until they have been at rest
        self._pace = _PACES.index(0.5)
        self._centred = False  # the stick has been at rest since the last stop or change of robot
        self._stick: Stick | None = None
        self._driven: set[BridgeLink] = set()  # may still hold a velocity of ours
        self._resets: dict[BridgeLink, float] = {}  # when each lapses
        self._release_until = self._resume_until = -math.inf
        self._now = self._sent = -math.inf

    @property
    def pace(self) -> float:
        return _PACES[self._pace]

    def mode(self, link: BridgeLink) -> Mode | None:
        """None for a silent bridge."""
        return link.status.mode if link.status and self._now - link.heard <= _SILENT_AFTER else None

    def is_held(self, link: BridgeLink) -> bool:
        """Whether its bridge says that autonomy is held, by this console or another."""
        return self.mode(link) is not None and link.status is not None and link.status.held

    def step(self, now: float, intent: Intent) -> None:
        """Call at least once a period. A change goes out at once, and the same state once a period."""
        self._now = now
        for link in self.links:
            link.receive(now)
        # A stop or a hold wins over its undoing, if they come together.
        for action in sorted(intent.actions, key=lambda action: action in (Action.STOP, Action.HOLD)):
            self._take(action)
        if self.stopping or self.mode(self.links[self.selected]) in ("stop", None):
            self._centred = False
        elif intent.stick is None or not any(intent.stick):
            self._centred = True
        stick = intent.stick if self._centred else None
        self.must_centre = stick is None and any(intent.stick or ())
        if intent.actions or stick != self._stick or now - self._sent >= 0.9 * PERIOD:
            self._stick, self._sent = stick, now
            for link in self.links:
                self._speak(link)

    def _take(self, action: Action) -> None:
        if action is Action.STOP:
            self.stopping = True
            self._resets.clear()
        elif action is Action.RESET:
            self.stopping, self._release_until = False, -math.inf
            stopped = (link for link in self.links if self.mode(link) == "stop")
            self._resets = dict.fromkeys(stopped, self._now + _REPEAT_FOR)
        elif action is Action.HOLD:
            self.holding, self._resume_until = True, -math.inf
        elif action is Action.RESUME:
            self.holding, self._resume_until = False, self._now + _REPEAT_FOR
        elif action is Action.RELEASE:
            if all(self.mode(link) in ("stop", None) for link in self.links):
                self._release_until = self._now + _REPEAT_FOR
        elif action in (Action.NEXT_ROBOT, Action.PREVIOUS_ROBOT):
            self.selected = (self.selected + (1 if action is Action.NEXT_ROBOT else -1)) % len(self.links)
            self._centred = False
        elif action in (Action.FASTER, Action.SLOWER):
            self._pace = min(max(self._pace + (1 if action is Action.FASTER else -1), 0), len(_PACES) - 1)

    def _speak(self, link: BridgeLink) -> None:
        if self.mode(link) != "stop" or self._now > self._resets.get(link, math.inf):
            self._resets.pop(link, None)
        if self._now <= self._release_until:
            link.command(Release)
        if self.holding and knows_hold(link):
            link.send(Hold())  # repeated as a stop is
        elif self._now <= self._resume_until and self.is_held(link):
            link.command(Resume)
        if self.stopping:
            link.send(Stop())  # for as long as it stands, so that a bridge that restarts gets it too
        elif link in self._resets:
            link.command(Reset)
        elif (velocities := self._velocities(link)) is not None:
            link.command(Teleop, *velocities)
            self._driven.add(link)
        elif self.holding and not knows_hold(link):
            link.command(Teleop, 0.0, 0.0, 0.0)  # which keeps autonomy from an older bridge just as well
            self._driven.add(link)
        elif link in self._driven:
            link.command(HandBack)
            if self.mode(link) != "teleop" or self.is_held(link):
                self._driven.remove(link)
        else:
            link.send(Hello())

    def _velocities(self, link: BridgeLink) -> tuple[float, float, float, float] | None:
        """Only the selected robot drives, but all that hold the load raise and lower it together."""
        if self._stick is None or (status := link.status) is None:
            return None
        forward, left, turn, lift = self._stick
        lift *= self.pace * _LIFT_SPEED
        if link is not self.links[self.selected]:
            holding = status.arm is not None and status.arm.grip == "holding"
            return (0.0, 0.0, 0.0, lift) if lift and holding else None
        if status.drive == "differential":  # the sideways controls steer it
            left, turn = 0.0, max(-1.0, min(1.0, turn + left))
        speed = self.pace * status.max_speed / max(1.0, math.hypot(forward, left))
        return (
            forward * speed,
            left * speed,
            turn * self.pace * self._robots[self.selected].max_turn_rate,
            lift,
        )


def knows_hold(link: BridgeLink) -> bool:
    return link.status is not None and "hold" in link.status.takes
