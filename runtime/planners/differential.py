"""Makes any collision-free plan one that robots with two wheels can drive. The work is in native/routing."""

import math

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Flags, Floats
from cohaul.runtime.plan import Limits, Plan

LEEWAY = 0.002  # m
_TURNING_LEVER = 2 / 3  # robot radii; a turn gathers speed as a point this far out would drive


def steered(
    plan: Plan,
    headings: Floats,
    differential: Flags,
    radius: float,
    limits: Limits,
    final_headings: Floats | None = None,
    either_way: Flags | bool = False,
    leeway: float = LEEWAY,
    time_limit: float = math.inf,
) -> Plan:
    """The same ways with new times and with headings, which begin at `headings` (N,).

    Robots that are not `differential` turn only at the end. A final heading of NaN is free, and with
    `either_way` its reverse will do too. To round corners a robot may leave its way by `leeway` metres, so
    the plan needs that much room to spare. With none, a robot stops at every bend.
    """
    count = plan.robots.shape[1]
    facings = np.empty((count, 4))
    facings[:, 0], facings[:, 1], facings[:, 3] = differential, headings, either_way
    facings[:, 2] = np.nan if final_headings is None else final_headings
    wheel_limits = (
        limits.speed,
        limits.acceleration,
        limits.turn_rate,
        _TURNING_LEVER * radius,
        limits.turn_cost,
    )
    points = np.reshape(plan.robots, (-1, 2))
    return Plan(*_native.steer(plan.times, points, facings, radius, leeway, wheel_limits, time_limit))
