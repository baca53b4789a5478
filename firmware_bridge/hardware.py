"""A robot's drivers as one: a fault of either closes both, and they are opened again until they answer."""

import logging
import math
from collections.abc import Callable

from cohaul.firmware_bridge.drivers import ArmDriver, Driver, DriverError, Twist
from cohaul.firmware_bridge.drivers.interface import SILENT_TICKS, NotReady, acceleration_of, latency_of
from cohaul.firmware_bridge.messages import ArmState, Gripper
from cohaul.firmware_bridge.safety import STILL, Output

log = logging.getLogger(__name__)

_REOPEN_AFTER = 1.0  # s between attempts to reach the motors
_ABSURD = 1e3  # m, or m/s; a reading that is not below this may also be NaN


class Hardware:
    def __init__(
        self, name: str, open_driver: Callable[[], Driver], open_arm: Callable[[], ArmDriver] | None
    ) -> None:
        self._name, self._open_driver, self._open_arm = name, open_driver, open_arm
        self._base: Driver | None = None
        self._arm: ArmDriver | None = None
        self._reopen_at, self._unanswered = -math.inf, 0
        self.fault = ""
        self.max_speed = self.max_acceleration = math.inf
        self.latency = 0.0  # s that a command takes to reach the wheels
        self._waiting = False  # for a driver that is open, but not ready
        self.output = Output()  # what the drivers were last told
        self.arm_state: ArmState | None = None

    @property
    def connected(self) -> bool:
        return self._base is not None and not self._waiting

    def measure(self, now: float) -> Twist:
        """Call once a tick. Where the wheels tell nothing usable, assume that they do as told."""
        try:
            if self._base is None and now >= self._reopen_at:
                self._connect()
            twist = None if self._base is None else self._base.measure()
            # A shipped driver lowers this once it finds that its motors cannot keep up.
            self.max_speed = min(self.max_speed, getattr(self._base, "sustained_speed", math.inf))
            if self._arm is not None:
                self._hear_arm(self._arm.measure())
        except NotReady as error:
            self._wait(error)
            return STILL
        except DriverError as error:
            self._lose(now, error)
            return STILL
        self._waiting = False
        if self.fault and self.connected and (self._arm is None or self.arm_state is not None):
            log.info("%s: the motors answer", self._name)
            self.fault = ""
        return twist if twist is not None and math.hypot(*twist) < _ABSURD else self.output.twist

    def send(self, now: float, output: Output) -> None:
        if self._base is None or self._waiting:
            return
        self.output = output
        try:
            self._base.drive(output.twist)
            if self._arm is not None and output.gripper is not None:
                self._arm.move(output.gripper)
            if self._arm is not None and output.grip != "keep":
                (self._arm.grasp if output.grip == "grasp" else self._arm.release)()
        except DriverError as error:
            self._lose(now, error)

    def close(self) -> None:
        """Stop the wheels and let go of the devices. An arm keeps its load."""
        drivers = (self._base, self._arm)
        self._base = self._arm = None
        self.output, self.arm_state = Output(), None
        for driver in drivers:
            if driver is not None:
                driver.close()

    def _connect(self) -> None:
        # The arm comes first: wheels that have been opened expect commands at once.
        self._arm = None if self._open_arm is None else self._open_arm()
        self._unanswered = 0
        self._base = self._open_driver()
        self.max_speed, self.max_acceleration = self._base.max_speed, acceleration_of(self._base)
        self.latency = latency_of(self._base)

    def _hear_arm(self, state: ArmState | None) -> None:
        self._unanswered += 1
        if state is not None and math.hypot(*state.gripper) < _ABSURD:
            gripper = Gripper(*map(float, state.gripper))  # a driver's NumPy numbers cannot be sent
            self.arm_state = ArmState(gripper, state.grip, bool(state.overloaded))
            self._unanswered = 0
        elif self._unanswered > SILENT_TICKS:
            raise DriverError("the arm does not tell where it is")

    def _wait(self, error: NotReady) -> None:
        if str(error) != self.fault:
            log.warning("%s: %s", self._name, error)
        self.fault, self._waiting = str(error), True
        self.output = Output(gripper=self.output.gripper)

    def _lose(self, now: float, error: DriverError) -> None:
        self.close()
        if str(error) != self.fault:
            log.error("%s: %s; trying again every second", self._name, error)
        self.fault, self._reopen_at = str(error), now + _REOPEN_AFTER
