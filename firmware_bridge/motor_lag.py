"""How long the wheels take to do as they are told."""

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.firmware_bridge.kinematics import Twist

_LAGS = (0.0, 0.02, 0.04, 0.065, 0.095, 0.13, 0.18, 0.28)  # s, beyond the tick that a reading takes
_SHARES = tuple(PERIOD / (2 * PERIOD + lag) for lag in _LAGS)
_CHANGING = 0.002  # m/s in a tick; wheels that are steady, or blocked, tell nothing of their lag
_MEMORY = 0.995  # for each tick that tells something
_HINDERED = 0.3  # share of the expected speed
_EVIDENCE = 0.08  # m/s of change after which the lag counts as known


class MotorLag:
    """Runs a first-order model for each of several lags, and keeps the one that fits the wheels best."""

    def __init__(self) -> None:
        self.seconds: float | None = None
        self._velocities, self._errors = [0j] * len(_LAGS), [0.0] * len(_LAGS)
        self._best, self._wheels, self._evidence = 0, 0j, 0.0

    @property
    def expected(self) -> complex:
        """The velocity that the wheels should have now: forward + i left."""
        return self._velocities[self._best]

    @property
    def runs_freely(self) -> bool:
        """Whether the wheels turn, and about as they should."""
        return abs(self._wheels - self.expected) < _HINDERED * abs(self.expected)

    def advance(self, commanded: Twist, measured: Twist) -> None:
        """Once a tick."""
        wanted, wheels = complex(commanded.forward, commanded.left), complex(measured.forward, measured.left)
        models = zip(self._velocities, _SHARES, strict=True)
        self._velocities = [velocity + share * (wanted - velocity) for velocity, share in models]
        change, self._wheels = wheels - self._wheels, wheels
        # Only a change towards the command is the motors' own doing.
        if abs(change) < _CHANGING or (change * (wanted - wheels + change).conjugate()).real <= 0:
            return
        scores = zip(self._errors, self._velocities, strict=True)
        self._errors = [_MEMORY * error + abs(velocity - wheels) for error, velocity in scores]
        self._best = self._errors.index(min(self._errors))
        self._evidence += abs(change)
        if self._evidence > _EVIDENCE:
            self.seconds = _LAGS[self._best]
