"""An arm's driver: opened again until it answers, and believed only while it does."""

import logging
import math
from collections import deque
from collections.abc import Callable, Sequence

from cohaul.firmware_bridge.arms.fleet import SO101Config
from cohaul.firmware_bridge.arms.interface import CalibrationError, JointDriver
from cohaul.firmware_bridge.arms.safety import Joints
from cohaul.firmware_bridge.drivers import CustomConfig, DriverError, make_custom
from cohaul.firmware_bridge.messages import Finding, JointState

log = logging.getLogger(__name__)

_RETRY = 1.0  # s between attempts to reach the arm
_LONGEST_SILENCE = 5  # ticks; the following error means nothing without fresh positions
_IMPLAUSIBLE = 1e3  # rad
_READINGS = 4  # over which velocities are taken, so that one step of an encoder is no motion


def open_joints(config: SO101Config | CustomConfig) -> JointDriver:
    """Connect to the arm and leave it where it is. Raises DriverError, or InputError for a bad file."""
    if isinstance(config, SO101Config):
        from cohaul.firmware_bridge.arms.so101 import SO101Driver

        return SO101Driver(config)
    driver: JointDriver = make_custom("motors", config, ("ranges", "move", "measure", "close"))
    return driver


class ArmHardware:
    def __init__(self, name: str, open_driver: Callable[[], JointDriver]) -> None:
        self._name = name
        self._open_driver = open_driver
        self._driver: JointDriver | None = None
        self._retry_at = -math.inf
        self._unanswered = 0
        self._readings: deque[tuple[float, Joints]] = deque(maxlen=_READINGS)
        self.fault = ""
        self.miscalibrated: Finding | None = None
        self.state: JointState | None = None
        self.target: Joints = ()  # what the driver was last told; at first, where the arm was found

    def measure(self, now: float) -> None:
        """Call once a tick."""
        try:
            if self._driver is None and now >= self._retry_at:
                self._driver = self._open_driver()
                self._unanswered = 0
            if self._driver is not None:
                self._hear(now, self._driver, self._driver.measure())
        except DriverError as error:
            self._lose(now, error)

    def send(self, now: float, target: Joints) -> None:
        self.target = target
        try:
            if self._driver is not None:
                self._driver.move(target)
        except DriverError as error:
            self._lose(now, error)

    def close(self) -> None:
        driver = self._driver
        self._driver = None
        self.state = None
        self._readings.clear()
        if driver is not None:
            driver.close()

    def _hear(self, now: float, driver: JointDriver, reading: Sequence[float] | None) -> None:
        if reading is None:
            self._unanswered += 1
            if self._unanswered > _LONGEST_SILENCE:
                raise DriverError("the arm does not tell where it is")
            return
        positions = tuple(map(float, reading))  # NumPy's numbers cannot be sent
        ranges = driver.ranges
        if not 0 < len(positions) == len(ranges) or not math.hypot(*positions) < _IMPLAUSIBLE:
            raise DriverError(f"the driver measures {positions}, for the joints {', '.join(ranges)}")
        if self.state is None:
            self.target = positions
            if self.fault:
                log.info("%s: the motors answer", self._name)
        self._readings.append((now, positions))
        then, before = self._readings[0]
        elapsed = now - then or 1
        velocities = tuple((new - old) / elapsed for new, old in zip(positions, before, strict=True))
        lower = tuple(float(ends[0]) for ends in ranges.values())
        upper = tuple(float(ends[1]) for ends in ranges.values())
        self.state = JointState(tuple(ranges), positions, velocities, lower, upper)
        self.fault = ""
        self.miscalibrated = None
        self._unanswered = 0

    def _lose(self, now: float, error: DriverError) -> None:
        self.close()
        if str(error) != self.fault:
            log.error("%s: %s; trying again every second", self._name, error)
        self.fault = str(error)
        self._retry_at = now + _RETRY
        wrong = isinstance(error, CalibrationError)
        self.miscalibrated = Finding("wrong-calibration", self.fault) if wrong else None
