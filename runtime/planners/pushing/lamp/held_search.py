"""Makes a lattice path quick: which holds to take, and a smooth stroke with each."""

import math
from dataclasses import dataclass

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats, Ints, Points
from cohaul.runtime.geometry.se2 import place, to_points, wrapped
from cohaul.runtime.geometry.timing import between
from cohaul.runtime.plan import Limits
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.lamp.lattice import Lattice, Path
from cohaul.runtime.planners.pushing.mechanics import SLIPPERY, UNUSED, efforts, steering_efforts
from cohaul.runtime.planners.pushing.push import Push, Sweep, room_at

ANY_CONTACTS = -1  # in place of a hold
_GREED = 1.25  # weight of the search's heuristic
_PER_TURN = 0.7  # cells that it adds for each step of heading
_SLIP_COST = 0.25  # share by which a move that leans on friction costs more
_TURNS_PER_CHANGE = 5.0  # rad that a differential robot turns on the spot between two holds
_DETOUR = 1.4  # of a robot's way round the object, over the straight line
_SMOOTHING = 1.3  # cells; the standard deviation of the kernel
_EASINGS, _EASING_WIDTH = 2, 2.5  # times that a stroke is bent away from obstacles, and over how many cells
_WANTED_ROOM = 1.8  # margins
_PROBE = 1e-4  # m
_SAMPLES_PER_CELL = 1.5
_LEANS_ON_FRICTION = 1.1  # times the allowed effort, with a slippery bumper
_KERNEL_REACH = 2.5  # standard deviations
_ANY_SLOWNESS, _HEAVY_SLOWNESS = 3.0, 6.0  # of pushes that each take new contacts, against one hold
_PAIR_EFFORT = 0.5


@dataclass(frozen=True, eq=False)
class HeldPath(Path):
    holds: list[int]  # for each edge


class HeldSearch:
    """Times are in the cells that a robot drives meanwhile."""

    def __init__(self, lattice: Lattice, body: Body, holds: Ints, most_effort: float, limits: Limits) -> None:
        self.lattice, self.holds, self.most_effort, self._body = lattice, holds, most_effort, body
        used = holds != UNUSED
        self._masks = [
            sum(1 << site for site in hold[mask].tolist()) for hold, mask in zip(holds, used, strict=True)
        ]
        self._contacts = body.sites[np.where(used, holds, holds[:, :1])]
        self._moves = self._move_times()
        # Standing back, closing in, and braking and starting twice.
        seconds = 2 * limits.speed / limits.acceleration + 2 * math.sqrt(
            3 * body.standoff / limits.acceleration
        )
        seconds += body.differential * _TURNS_PER_CHANGE / limits.turn_rate
        self._fixed = seconds * limits.speed / lattice.cell
        self._changes = np.full((len(holds) + 1,) * 2, self._fixed + _DETOUR * body.unit / lattice.cell)
        self._changes[:-1, :-1] = self._fixed + self._drives(self._contacts[:, None], self._contacts)

    def path(
        self, guide: Path, pose: Floats, robots: Points, bans: list[tuple[int, complex]]
    ) -> HeldPath | None:
        """`bans` are holds that the robots could not get to, and where. None if the search gives up."""
        drives = self._drives(robots, place(pose, self._contacts))
        first = [*(drives + self._fixed * (drives > 1)), drives.min() + self._changes[-1, -1]]
        circles = [(hold, where.real, where.imag, self._body.unit) for hold, where in bans]
        slowness = _ANY_SLOWNESS if self.most_effort > _PAIR_EFFORT else _HEAVY_SLOWNESS
        states, poses, holds = self.lattice.search.with_holds(
            guide.states, self._masks, self._moves, self._changes, first, slowness, _PER_TURN, _GREED, circles
        )
        return HeldPath(states, np.asarray(poses), holds) if states else None

    def stroke(self, hold: int, start: Floats, poses: Floats, world: _native.World) -> Push:
        """One long push from `start` along the lattice's `poses`, which begin near it."""
        body, cell = self._body, self.lattice.cell
        poses = np.column_stack(
            [poses[:, :2], poses[0, 2] + np.append(0, wrapped(np.diff(poses[:, 2])).cumsum())]
        )
        covered = np.append(0, body.sizes_of(np.diff(poses, axis=0)).cumsum()) + 1e-9 * np.arange(len(poses))
        marks = np.linspace(0, covered[-1], max(4, math.ceil(_SAMPLES_PER_CELL * covered[-1] / cell)) + 1)
        curve = _smoothed(between(covered, poses, marks), _SMOOTHING * cell / marks[1])
        sites = self.holds[hold][self.holds[hold] != UNUSED]
        curve = Sweep.along(body, curve).from_pose(start).poses
        for _ in range(_EASINGS):
            shifts = _shifts_for_room(body, curve, body.sites[sites], world)
            if not shifts.any():
                break
            curve = curve + _spread(shifts, _EASING_WIDTH * cell / marks[1])
        return Push.rigid(Sweep.along(body, curve), sites)

    def _drives(self, starts: Points, ends: Points) -> Floats:
        """For each set of `ends`, how far the end is that is furthest from any of the `starts`."""
        nearest = abs(ends[..., :, None] - starts[..., None, :]).min(axis=-1)
        return np.asarray(_DETOUR * nearest.max(axis=-1) / self.lattice.cell)

    def _move_times(self) -> Floats:
        """(holds * headings, moves); 0 where the hold cannot give the move."""
        lattice, twists = self.lattice, self.lattice.twists
        travels, turns = to_points(twists), twists[:, 2]
        possible = steering_efforts(self._body, self.holds, twists) <= self.most_effort
        slips = efforts(self._body, self.holds, twists, SLIPPERY) > _LEANS_ON_FRICTION * self.most_effort
        drives = abs(travels + 1j * turns * self._contacts[..., None]).max(axis=1) / lattice.cell
        return np.asarray(possible * drives * (1 + _SLIP_COST * slips)).reshape(-1, lattice.move_count)


def _smoothed(curve: Floats, deviation: float) -> Floats:
    """A Gaussian filter that keeps both ends. Each motion becomes a mean of those near it, so a hold that
    gave them all still gives it."""
    reach = min(len(curve) - 1, math.ceil(_KERNEL_REACH * deviation))
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    padded = np.pad(curve, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    return np.column_stack([np.convolve(column, kernel / kernel.sum(), "valid") for column in padded.T])


def _shifts_for_room(body: Body, curve: Floats, held: Points, world: _native.World) -> Points:
    """For each pose, the shift that gives the object and its robots the room that feedback wants."""
    wanted = _WANTED_ROOM * body.margin
    probed = curve + _PROBE * np.array([[[0, 0, 0]], [[1, 0, 0]], [[0, 1, 0]]])
    robots = room_at(world, place(probed[..., None, :], held), body.robot_radius + wanted) - body.robot_radius
    own = world.shape_clearance(body.outline, probed.reshape(-1, 3), wanted).reshape(3, -1, 1)
    here, east, north = np.concatenate([robots, own], axis=2)
    away = ((east - here) + 1j * (north - here)) / _PROBE
    return np.asarray((away * (wanted - here).clip(0) * (abs(away) > 0.5)).sum(axis=1))


def _spread(shifts: Points, deviation: float) -> Floats:
    """(S, 3): smooth bumps that cover the shifts, and leave both ends where they are."""
    samples = np.arange(len(shifts))
    weights = np.exp(-0.5 * ((samples[:, None] - samples) / deviation) ** 2)
    near = weights * abs(shifts)
    bumps = (near @ shifts) / (near.sum(axis=1) + 1e-12) * (weights * (shifts != 0)).max(axis=1)
    bumps *= (1 - weights[0]) * (1 - weights[-1])
    return np.column_stack([bumps.real, bumps.imag, np.zeros(len(shifts))])
