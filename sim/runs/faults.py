"""Makes the faults and obstacle changes of a run happen on time."""

import cmath
import math
import random

import numpy as np

from cohaul.firmware_bridge.bus import BridgeLink, Bus
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.firmware_bridge.messages import HandBack, Hello, Hold, Reset, Resume, Stop, Teleop
from cohaul.runtime.arrays import Flags, Floats
from cohaul.runtime.causes import Cause, Outcome
from cohaul.runtime.scene import Shape
from cohaul.runtime.scene.carried import REACH, placed
from cohaul.runtime.task import Event
from cohaul.sim.devices.hardware import SimulatedHardware
from cohaul.sim.runs.conditions import DEFECTS, MESSAGE_LOSS, Conditions, Person
from cohaul.sim.runs.defects import Defects
from cohaul.sim.runs.people import Walk
from cohaul.sim.runs.rival import Rival

_SHOVE = 0.15  # m
_SLIDE_SPEED = 0.04  # m/s
_TAKEOVER = 0.2  # m
_ROOM = 0.004  # m that a move keeps from everything
_SPARE_REACH = 0.03  # m that a move leaves to arms that hold
_AFTERMATH = 2.0  # s recorded after a lasting fault
_CAUSES: dict[str, Cause] = {
    "kill-coordinator": "lost-link",
    "estop": "emergency-stop",
    "lose-pose": "lost-pose",
    "drop-link": "lost-link",
    "kill-bridge": "lost-link",
    "teleop": "taken-over",
    "hold": "taken-over",
}


class FaultInjector:
    def __init__(self, bus: Bus, hardware: SimulatedHardware, conditions: Conditions, seed: int) -> None:
        self._hardware, self._faults = hardware, conditions.faults
        self._to_come = sorted(conditions.faults, key=lambda fault: fault.start)
        self._changes = sorted(conditions.obstacle_changes, key=lambda change: change.time)
        self._moving_obstacles = [
            Walk(each, hardware) if isinstance(each, Person) else each for each in conditions.moving_obstacles
        ]
        loss = MESSAGE_LOSS * conditions.noise
        attended = conditions.has("estop", "teleop", "hold")
        self._operator = _Operator(bus, hardware, loss, seed) if attended else None
        self._bus, self._rivals = bus, list[Rival]()
        self._defects = None
        if conditions.has(*DEFECTS):
            self._defects = Defects(hardware, [robot.name for robot in bus.fleet.robots])
            # One of time 0 is there before any part starts, as a mistake in setting up would be.
            self._defects.keep_up({f.kind for f in self._faults if f.start == 0} - {"sleep-tracker"})
        self.active: set[str] = set()
        self.fatal: Outcome | None = None  # why the run cannot succeed any more
        self.deadline = math.inf

    def begin(self, time: float) -> list[Event]:
        """Bring about what is due at `time` of the trace."""
        events, time = [], time + 1e-9
        while self._to_come and self._to_come[0].start <= time:
            fault = self._to_come.pop(0)
            lasting = fault.duration == math.inf
            events.append(
                Event("fault", {"fault": fault.kind, "duration": None if lasting else fault.duration})
            )
            if fault.kind == "shove":
                hardware = self._hardware
                hardware.shove(_free_offset(hardware, len(hardware.robots), _SHOVE))
            elif fault.kind == "spin":
                _spin(self._hardware)
            elif fault.kind == "second-coordinator":
                self._rivals.append(Rival(self._bus, self._hardware.scene))
            elif self._defects is not None and fault.kind in DEFECTS:
                self._defects.strike(fault.kind)
            elif fault.ends_the_run and self.fatal is None:
                reason = f"stopped by a lasting fault: {fault.kind} at {fault.start:g} s"
                self.fatal = Outcome(False, reason, _CAUSES[fault.kind])
                self.deadline = fault.start + _AFTERMATH
        while self._changes and self._changes[0].time <= time:
            self._hardware.change(self._changes.pop(0))
        self.active = {fault.kind for fault in self._faults if 0 <= time - fault.start < fault.duration}
        if self._defects is not None:
            self._defects.keep_up(self.active)
        if "slide" in self.active:
            _slide(self._hardware)
        self._hardware.passing = [each.at(time) for each in self._moving_obstacles]
        return events

    def operate(self, now: float) -> None:
        if self._operator is not None:
            self._operator.step(now, self.active)
        for rival in self._rivals:
            rival.step(now)


class _Operator:
    """A person at a console of their own, who sees the true state."""

    _LOOK = 0.24  # s of holding the robot still, until the others stand too
    _LONGEST_DRIVE = 4.0  # s
    _SPEED, _GAIN, _THERE = 0.4, 8.0, 0.002
    _AIMED = 0.1  # rad off its target, within which a robot with two wheels is driven

    def __init__(self, bus: Bus, hardware: SimulatedHardware, loss: float, seed: int) -> None:
        self._hardware, self._loss, self._random = hardware, loss, random.Random(f"operator {seed}")
        self._links = [BridgeLink(bus, robot) for robot in bus.fleet.robots]
        self._took_over: float | None = None
        self._target: complex | None = None

    def step(self, now: float, active: set[str]) -> None:
        drive = "teleop" in active
        for index, link in enumerate(self._links):
            link.receive(now)
            if self._random.random() < self._loss:
                continue
            if "hold" in active:
                link.send(Hold())
            elif link.status is not None and link.status.held:
                link.command(Resume)
            if "estop" in active:
                link.send(Stop())
            elif link.status is not None and link.status.mode == "stop" and link.status.latched is None:
                link.command(Reset)
            elif index == 0 and (drive or self._took_over is not None):
                self._drive(now, link, drive)
            else:
                link.send(Hello())

    def _drive(self, now: float, link: BridgeLink, hold_on: bool) -> None:
        """The drive is finished even if the fault is shorter."""
        if self._took_over is None:
            self._took_over = now
        x, y, heading = self._hardware.robots[0].tolist()
        if self._target is None and now - self._took_over >= self._LOOK:
            self._target = complex(x, y) + complex(*_free_offset(self._hardware, 0, _TAKEOVER))
        way = 0j if self._target is None else self._target - complex(x, y)
        arrived = self._target is not None and abs(way) < self._THERE
        if not hold_on and (arrived or now - self._took_over > self._LONGEST_DRIVE):
            self._took_over = self._target = None
            link.command(HandBack)
            return
        velocity = way * min(self._GAIN, self._SPEED / (abs(way) + 1e-9)) * cmath.exp(-1j * heading)
        if self._hardware.scene.robots.differential[0]:
            askew = math.remainder(cmath.phase(velocity), math.pi)  # forwards or backwards
            link.command(Teleop, velocity.real * (abs(askew) < self._AIMED), 0.0, self._GAIN / 2 * askew)
        else:
            link.command(Teleop, velocity.real, velocity.imag, 0.0)


def _spin(hardware: SimulatedHardware) -> None:
    """A quarter turn about the first object's centroid, the way that has more room, unless it is held."""
    if hardware.grips is not None and hardware.grips.max() >= 0:
        return
    pose, shape = hardware.objects[0], hardware.scene.objects[0].shape
    poses = pose + np.array([[0, 0, math.pi / 2], [0, 0, -math.pi / 2]])
    poses[:, :2] += placed([shape.centroid], pose) - placed([shape.centroid], poses)[:, 0]
    hardware.spin(poses[_room_of_object(hardware, poses).argmax()])


def _slide(hardware: SimulatedHardware) -> None:
    """One tick of drawing the first object towards the nearest robot, as far as there is room."""
    ways = hardware.robots[:, :2] - hardware.objects[0, :2]
    lengths = np.linalg.norm(ways, axis=1)
    offset = ways[lengths.argmin()] * _SLIDE_SPEED * PERIOD / lengths.min()
    if _room_of_object(hardware, hardware.objects[:1] + np.append(offset, 0.0))[0] > _ROOM:
        hardware.slide(offset)


def _room_of_object(hardware: SimulatedHardware, poses: Floats) -> Floats:
    scene = hardware.scene
    shapes = [item.shape.native(pose) for item, pose in zip(scene.objects, hardware.objects, strict=True)]
    robots = [Shape.circle(scene.robots.radius).native(pose) for pose in hardware.robots]
    world = scene.world(hardware.standing).with_shapes(shapes[1:] + robots)
    return world.shape_clearance(scene.objects[0].shape.native(), poses, 1.0)


def _free_offset(hardware: SimulatedHardware, mover: int, distance: float) -> Floats:
    """The straight move with most room, for a body counted robots first. Shorter only if none is free."""
    shapes = [Shape.circle(hardware.scene.robots.radius)] * len(hardware.robots) + [
        o.shape for o in hardware.scene.objects
    ]
    poses = np.concatenate([hardware.robots, hardware.objects])
    others = [shape.native(poses[index]) for index, shape in enumerate(shapes) if index != mover]
    carried = hardware.grips is not None and mover == len(hardware.robots)
    fixed = hardware.scene.world(item for item in hardware.standing if not (carried and item.low))
    body = shapes[mover].native()
    world = fixed.with_shapes(others)
    angles = np.linspace(0, math.tau, 72, endpoint=False)
    directions = np.stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)], axis=1)
    shares = np.linspace(0, 1, 21)[1:]
    for length in distance * np.array([1, 0.75, 0.5, 0.25]):
        trials = poses[mover] + length * shares[None, :, None] * directions[:, None, :]
        # A shoved object is caged by its pushers only on the way, which it skips.
        on_the_way = world if mover < len(hardware.robots) else fixed
        room = on_the_way.shape_clearance(body, trials.reshape(-1, 3), distance).reshape(len(angles), -1)
        room[:, -1] = world.shape_clearance(body, trials[:, -1], distance)
        room[~_within_reach(hardware, mover, trials[:, -1] - poses[mover])] = 0
        best = int((room / shares).min(axis=1).argmax())
        if room[best].min() > _ROOM:
            offset: Floats = length * directions[best, :2]
            return offset
    return np.zeros(2)


def _within_reach(hardware: SimulatedHardware, mover: int, moves: Floats) -> Flags:
    """For each move (x, y, 0) of a body, whether the arms that hold the object can go along with it."""
    fine = np.ones(len(moves), bool)
    if (grips := hardware.grips) is not None:
        points = placed(hardware.scene.objects[0].grasp_points, hardware.objects[0])
        tall = hardware.scene.world(item for item in hardware.standing if not item.low)
        for robot in np.flatnonzero(grips >= 0):
            bases = hardware.robots[robot, :2] + moves[:, :2] * (mover == robot)
            hands = points[grips[robot]] + moves[:, :2] * (mover == len(grips))
            spans = np.linalg.norm(hands - bases, axis=1)
            fine &= (spans > REACH[0] + _SPARE_REACH) & (spans < REACH[1] - _SPARE_REACH)
            fine &= tall.segment_clearance(bases, hands, 2 * _ROOM) > _ROOM
    return fine
