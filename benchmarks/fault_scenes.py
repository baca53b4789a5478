"""Short seeded runs for the benchmark of random faults: a scene, a plant, and what goes wrong."""

import cmath
import math
import random
from dataclasses import replace
from typing import NamedTuple

from cohaul.runtime.scene import MovableObject, Obstacle, Physics, Scene, Shape, Team, Tolerance
from cohaul.sim.runs.simulation import Conditions, Fault

PASSING = (
    "kill-coordinator",
    "estop",
    "lose-pose",
    "drop-link",
    "kill-bridge",
    "teleop",
    "hold",
    "slow-tracker",
    "sleep-tracker",
)
INSTANT = ("outlier", "flip-heading", "second-coordinator")
LASTING = {  # with the cause that the report should give
    "freeze-pose": "frozen-pose",
    "turn-marker": "wrong-direction",
    "swap-markers": "swapped-markers",
    "mirror-frame": "wrong-direction",
    "millimetres": "outside-bounds",
    "reverse-motor": "wrong-direction",
    "reverse-motors": "wrong-direction",
}
DRIVES = ("holonomic", "differential")
BOUNDS = (-2.0, -2.0, 2.0, 2.0)


class Draw(NamedTuple):
    family: str
    scene: Scene
    conditions: Conditions
    lasting: Fault | None


def draw(seed: int, drive: str = "holonomic") -> Draw:
    """A seed gives both drives the same scene and the same faults."""
    rng = random.Random(seed)
    plant = "lab" if rng.random() < 0.4 else "ideal"
    radius = 0.15 if plant == "lab" else rng.choice((0.05, 0.1, 0.15))
    family = rng.choice((crossing, crossing, doorway, push))
    scene = family(rng, radius, _Placing(rng))
    scene = replace(scene, robots=replace(scene.robots, drive=drive))
    span = 4.0 if scene.objects else 2.0
    has_lasting = rng.random() < 0.45
    faults = [_brief(rng, span) for _ in range(rng.choice((0, 0, 1) if has_lasting else (0, 1, 1, 2, 2, 3)))]
    start = 0.0 if rng.random() < 0.2 else rng.uniform(0.2, span)
    lasting = Fault(rng.choice(list(LASTING)), start) if has_lasting else None
    noise = plant == "ideal" and rng.random() < 0.5
    conditions = Conditions(noise=noise, faults=(*faults, *filter(None, [lasting])), plant=plant)
    return Draw(family.__name__, scene, conditions, lasting)


def _brief(rng: random.Random, span: float) -> Fault:
    kind, start = rng.choice(PASSING + INSTANT), rng.uniform(0.2, span)
    return Fault(kind, start) if kind in INSTANT else Fault(kind, start, rng.uniform(0.05, 1.2))


class _Placing:
    """Turns and shifts a layout, so that no fault always meets it from the same side."""

    def __init__(self, rng: random.Random) -> None:
        self.angle = rng.uniform(-math.pi, math.pi)
        self._centre = complex(rng.uniform(-0.4, 0.4), rng.uniform(-0.4, 0.4))

    def point(self, x: float, y: float) -> tuple[float, float]:
        place = self._centre + complex(x, y) * cmath.rect(1.0, self.angle)
        return place.real, place.imag

    def pose(self, x: float, y: float, heading: float = 0.0) -> tuple[float, float, float]:
        return *self.point(x, y), math.remainder(heading + self.angle, math.tau)


def crossing(rng: random.Random, radius: float, at: _Placing) -> Scene:
    """Two or three robots cross a ring, half of the time round a post."""
    count, ring = rng.choice((2, 2, 3)), 0.25 + 2 * radius
    places = [cmath.rect(ring, math.tau * (k + rng.uniform(-0.1, 0.1)) / 3) for k in range(count)]
    starts, goals = (tuple(at.point(side * p.real, side * p.imag) for p in places) for side in (1, -1))
    post = (Obstacle(Shape.circle(0.05), at.pose(0, 0)),) * (rng.random() < 0.5)
    return Scene(BOUNDS, Team(radius, starts, goals), post)


def doorway(rng: random.Random, radius: float, at: _Placing) -> Scene:
    """Two or three robots pass a door that is 1.7 to 3 robots wide."""
    half, depth = radius * rng.uniform(1.7, 3.0), 0.2 + 1.5 * radius
    walls = tuple(Obstacle(Shape.box(0.06, 0.8), at.pose(0, side * (half + 0.4))) for side in (1, -1))
    files = [2.8 * radius * file for file in (0, 1, -1)[: rng.choice((2, 2, 3))]]
    starts, goals = (tuple(at.point(side * depth, y) for y in files) for side in (-1, 1))
    return Scene(BOUNDS, Team(radius, starts, goals), walls, interchangeable=rng.random() < 0.7)


def push(rng: random.Random, radius: float, at: _Placing) -> Scene:
    """Two robots push a box 0.3 to 0.5 m, past a post."""
    goal = at.pose(rng.uniform(0.3, 0.5), rng.uniform(-0.1, 0.1), rng.uniform(-0.3, 0.3))
    box = MovableObject(
        Shape.box(3 * radius, 5 * radius), at.pose(0, 0), goal, Physics(rng.uniform(0.5, 2.0))
    )
    starts = tuple(at.point(-2.5 * radius - 0.15, side * 1.6 * radius) for side in (1, -1))
    post = Obstacle(Shape.circle(0.05), at.pose(0.2, rng.choice((1, -1)) * (3 * radius + 0.3)))
    return Scene(BOUNDS, Team(radius, starts), (post,), (box,), tolerance=Tolerance(0.08, 0.2))
