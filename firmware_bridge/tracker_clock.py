"""The tracker's clock, read on ours. The two share no origin, and the tracker's may slip."""

from typing import NamedTuple

_DRIFT = 1e-3  # s/s allowed between the two clocks
_JUMP = 0.1  # s by which the lag must grow from one frame to the next to be a slip
_STEADY = 0.05  # s within which the lags of two prompt frames agree
_PROOF = 1.0  # s for which the new lag must hold
_SUSPICION = 0.1  # s; a lag that holds so long is no jitter


class _Slip(NamedTuple):
    since: float
    lag: float


class TrackerClock:
    """A frame's lag is its arrival on our clock minus its stamp. The least lag is the clocks' offset.

    A queue adds lag too, but fills by degrees and then drains. Only a lag that jumps and then holds still
    is taken for a slip, as when the tracker's computer has slept or its clock was set back.
    """

    def __init__(self, now: float, stamp: float) -> None:
        self.offset = self._last_lag = now - stamp
        self.just_slipped = False  # with the last frame
        self.may_have_slipped = False  # then the last frame's age is unknown
        self._stamp = stamp
        self._slip: _Slip | None = None

    def admit(self, now: float, stamp: float) -> bool:
        """Take in a frame that had arrived by `now`, unless it is no newer than the last."""
        lag = now - stamp
        self.just_slipped = self._has_slipped(now, lag)
        slip = self._slip
        self.may_have_slipped = (
            slip is not None and now - slip.since >= _SUSPICION and lag <= slip.lag + _STEADY
        )
        if self.just_slipped:
            self.offset = lag
        elif stamp > self._stamp:
            self.offset = min(self.offset + _DRIFT * (stamp - self._stamp), lag)
        else:
            return False
        self._stamp = stamp
        return True

    def _has_slipped(self, now: float, lag: float) -> bool:
        slip, jumped = self._slip, lag - self._last_lag > _JUMP
        self._last_lag = lag
        if lag - self.offset <= _JUMP:
            self._slip = None
        elif slip is None:
            self._slip = _Slip(now, lag) if jumped else None
        elif lag < slip.lag - _STEADY:
            self._slip = _Slip(now, lag)
        elif now - slip.since >= _PROOF and lag <= slip.lag + _STEADY:
            self._slip = None
            return True
        elif jumped:
            self._slip = _Slip(now, lag)
        return False
