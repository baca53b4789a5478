"""How close a back end's outputs are to torch's."""

from dataclasses import dataclass

import numpy as np

from cohaul.runtime.inference.folder import Arrays, Precision

# The error allowed, and the share of each output's values that must keep to it.
# Half precision tips near ties in an argmax, which replaces a few samples outright.
_LIMITS = {"fp32": (1e-3, 1.0), "fp16": (2e-2, 0.9)}


@dataclass(frozen=True)
class Parity:
    worst_error: float  # absolute up to a value of 1, relative above it
    share_close: float  # in the output that agrees least
    passed: bool

    def __str__(self) -> str:
        return f"worst error {self.worst_error:.1e}, {self.share_close:.0%} of values close"


def compare(found: Arrays, expected: Arrays, precision: Precision) -> Parity:
    tolerance, least_share = _LIMITS[precision]
    worst = 0.0
    share = 1.0
    for name, values in expected.items():
        if found[name].shape != values.shape or not np.isfinite(found[name]).all():
            return Parity(float("inf"), 0.0, False)
        wanted = values.astype(np.float64)
        errors = np.abs(found[name] - wanted) / np.maximum(1.0, np.abs(wanted))
        close = errors <= tolerance if values.dtype.kind == "f" else errors == 0
        worst = max(worst, float(errors.max()))
        share = min(share, float(close.mean()))
    return Parity(worst, share, share >= least_share)
