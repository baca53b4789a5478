"""Reading samples between their times, and giving them new times."""

import numpy as np

from cohaul.runtime.arrays import Floats


def between(times: Floats, samples: Floats, moments: float | Floats) -> Floats:
    """Interpolate `samples`, whose first axis follows the rising `times`."""
    step = (times.searchsorted(moments, side="right") - 1).clip(0, len(times) - 2)
    share = (moments - times[step]) / (times[step + 1] - times[step])
    share = np.reshape(share, np.shape(share) + (1,) * (samples.ndim - 1))
    return np.asarray(samples[step] + share * (samples[step + 1] - samples[step]))


def refined(times: Floats, longest: float) -> Floats:
    """These times, with each step cut into equal parts of at most `longest`."""
    parts = np.ceil(np.diff(times) / longest).astype(int).clip(1)
    leg = np.repeat(np.arange(len(parts)), parts)
    share = (np.arange(len(leg)) - (parts.cumsum() - parts)[leg]) / parts[leg]
    return np.append(times[leg] + share * np.diff(times)[leg], times[-1])


def slowed(times: Floats, rates: Floats, change: float) -> Floats:
    """New times from 0. Each step runs at no more than its rate, and that alters by `change` a second.

    With rate r at the old time s, |d(r^2)/ds| <= 2 change: one pass forwards and one backwards.
    """
    slope = times[:-1] * 2 * change
    rising = np.minimum.accumulate(rates**2 - slope) + slope
    falling = np.minimum.accumulate((rates**2 + slope)[::-1])[::-1] - slope
    return np.concatenate([[0.0], np.cumsum(np.diff(times) / np.sqrt(np.minimum(rising, falling)))])
