"""Feedback laws that keep a pushed object on its arc. They work per metre pushed, at any speed."""

import cmath
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cohaul.firmware_bridge.kinematics import clamped
from cohaul.runtime.planners.pushing.body import Body

_SETTLING = 0.35  # units pushed over which a team takes out an error
_LOOKAHEAD = 1.0  # units ahead at which a team aims to be back on its way
_MOST_AIM, _MOST_LEAN = 0.2, 0.2  # rad by which it may turn, and lean its force, to get there
_SLIP_ALLOWED = 0.6  # share of the margin; less may be a marker's offset
_SWAY, _DAMPING = 4.5, 4.0  # of a lone robot's steering, per unit pushed
_MOST_SHEAR = 0.4  # tangent of the angle by which a lone robot may lean its force
_LEAST_ARM = 0.25  # units; a contact nearer to the centroid would call for wild steering


class Drift(NamedTuple):
    """The observed pose less the planned one."""

    shift: complex
    turn: float


@dataclass
class Correction:
    """Moves the robots' formation off its plan: a shift, and a turn about the planned centroid."""

    shift: complex = 0j
    turn: float = 0.0
    abreast: bool = False  # the robots stand on one flat side

    def hold(self, body: Body, drift: Drift, step: complex, turned: float, left: float) -> None:
        """Contacts round a corner carry the object with them, so the formation moves against the drift.
        Robots abreast would slip, so they steer as a car does, and lean only a little. With s the way
        pushed and y the drift across it:

            d turn / ds = (-y / lookahead - drift.turn) / settling
            d y / ds    = drift.turn - y / settling, the last term bounded

        The plan has just moved the object by `step` and `turned`, and has `left` metres to go.
        """
        progress, settling = body.size_of(np.array([step.real, step.imag, turned])), _SETTLING * body.unit
        gain = min(1.0, progress / settling)
        if not self.abreast or abs(step) <= progress / 2:
            self.shift -= gain * drift.shift
            self.turn -= gain * drift.turn
            return
        ahead = step / abs(step)
        off, slipped = drift.shift / ahead, ((drift.shift - self.shift) / ahead).imag
        sideways = -clamped(off.imag / settling, _MOST_LEAN)
        # Near the end the heading counts for more than the last of the drift.
        aim = -clamped(off.imag / (_LOOKAHEAD * body.unit), _MOST_AIM) * min(1.0, left / body.unit)
        self.turn += gain * (aim - drift.turn)
        sideways += drift.turn
        # Robots that have slid along the object go back to their contacts.
        sideways += (slipped - clamped(slipped, _SLIP_ALLOWED * body.margin)) / settling
        self.shift += ahead * complex(-gain * off.real, abs(step) * sideways)

    def steer(
        self, body: Body, drift: Drift, arm: complex, object_step: complex, robot_step: complex
    ) -> None:
        """One contact steers by moving sideways. `arm` leads from the centroid to the robot.

        With the contact `behind` the centroid, z = across + lead * turn obeys d2z/ds2 = d turn / ds, so

            d turn / ds = -(damping * turn + sway * z / unit) / unit

        brings it to rest, and the robot gives that rate by a sideways slope of -(lead + behind) * rate.
        """
        progress = abs(object_step)
        if progress == 0:
            return
        ahead = object_step / progress
        behind = max(-(arm / ahead).real - body.robot_radius, _LEAST_ARM * body.unit)
        lead = body.gyration**2 / behind
        along, across = (drift.shift / ahead).real, (drift.shift / ahead).imag
        turn = (across - (self.shift / ahead).imag) / body.unit if body.round else drift.turn
        rate = -(_DAMPING * turn + _SWAY * (across + lead * turn) / body.unit) / body.unit
        rate = clamped(rate, _MOST_SHEAR / lead)
        sideways = -(lead + behind) * rate
        self.shift += (cmath.exp(1j * turn) - 1) * robot_step
        self.shift += ahead * progress * (1j * sideways - along / (2 * _SETTLING * body.unit))
