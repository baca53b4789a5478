"""The cheap camera of the lab plant."""

import numpy as np

from cohaul.sim.devices.tracker import TrackerQualities
from cohaul.sim.world.lab import Lab

_TURN_NOISE = 2.5  # rad for each metre of noise
_TURN_OFFSET = 1.5  # rad by which a marker may be askew, for each metre that it may be off


def lab_qualities(lab: Lab, markers: int, loss: float) -> TrackerQualities:
    shifts = lab.offsets("markers", lab.marker_offset, markers)
    turns = lab.errors("marker turns", _TURN_OFFSET * lab.marker_offset, markers)
    return TrackerQualities(
        rate=lab.pose_rate,
        delay=lab.pose_delay,
        noise=(lab.pose_noise, _TURN_NOISE * lab.pose_noise),
        offsets=tuple(map(tuple, np.column_stack([shifts, turns]).tolist())),
        gap_rate=lab.pose_gaps,
        gap_length=lab.gap_length,
        loss=loss,
    )
