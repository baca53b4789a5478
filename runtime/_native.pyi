from collections.abc import Sequence
from typing import ClassVar

from numpy.typing import ArrayLike

from cohaul.runtime.arrays import Flags, Floats, Ints

class Shape:
    def __init__(self, vertices: ArrayLike, radius: float) -> None: ...
    def placed(self, x: float, y: float, heading: float) -> Shape: ...
    def gap(self, other: Shape) -> float: ...
    def distance(self, points: ArrayLike) -> Floats: ...

class World:
    def __init__(self, bounds: Sequence[float], obstacles: Sequence[Shape]) -> None: ...
    def with_shapes(self, shapes: Sequence[Shape]) -> World: ...
    def point_clearance(self, points: ArrayLike, limit: float) -> Floats: ...
    def segment_clearance(self, starts: ArrayLike, ends: ArrayLike, limit: float) -> Floats: ...
    def shape_clearance(self, shape: Shape, poses: ArrayLike, limit: float) -> Floats: ...

class Rule:
    GSPI: ClassVar[Rule]
    GSPI_PAPER: ClassVar[Rule]
    PIBT: ClassVar[Rule]
    TSWAP: ClassVar[Rule]

def route(
    world: World,
    starts: ArrayLike,
    goals: ArrayLike,
    radius: float,
    margin: float,
    interchangeable: bool,
    speed: float,
    acceleration: float,
    rule: Rule,
    seed: int,
    effort: float,
    seconds: float,
    auction: bool = True,
) -> tuple[Floats, Floats]: ...
def shortest_ways(
    world: World, starts: ArrayLike, goals: ArrayLike, radius: float, seconds: float
) -> list[Floats]: ...
def steer(
    times: ArrayLike,
    points: ArrayLike,
    facings: ArrayLike,
    radius: float,
    leeway: float,
    limits: tuple[float, float, float, float, float],
    seconds: float,
) -> tuple[Floats, Floats, Floats]: ...
def polish(
    world: World,
    points: ArrayLike,
    robots: int,
    radius: float,
    margin: float,
    speed: float,
    acceleration: float,
    seconds: float,
) -> tuple[Floats, Floats]: ...
def first_meeting(ways: ArrayLike, spacing: float) -> list[int] | None: ...
def outlines(world: World) -> tuple[Floats, list[tuple[Floats, float]]]: ...

class PassingOrder:
    def __init__(self, points: ArrayLike, robots: int, spacing: float) -> None: ...
    def allowed(self, clocks: ArrayLike, wanted: ArrayLike, run_on: float) -> Floats: ...

class Ring:
    def __init__(
        self,
        sites: ArrayLike,
        normals: ArrayLike,
        usable: Sequence[bool],
        robot_radius: float,
        spacing: float,
        gyration: float,
    ) -> None: ...
    def grips(self, twist: ArrayLike, friction: float) -> Flags: ...
    def efforts(self, holds: Ints, twists: Floats, frictions: Floats, spare: float) -> Floats: ...
    def rows(self, usable: Flags, count: int, gaps: Sequence[float]) -> Ints: ...

class PoseSearch:
    def __init__(
        self,
        world: World,
        shape: Shape,
        ring: Ring,
        goals: ArrayLike,
        anchor: ArrayLike,
        cell: float,
        headings: int,
        robots: int,
        friction: float,
        margin: float,
        standoff: float,
        comfort: float,
    ) -> None: ...
    def plan(self, start: ArrayLike, seconds: float) -> tuple[list[int], Floats, int, bool]: ...
    def moves(self) -> list[list[int]]: ...
    def with_holds(
        self,
        guide: Sequence[int],
        sites: Sequence[int],
        moves: ArrayLike,
        changes: ArrayLike,
        first: Sequence[float],
        any_contacts: float,
        per_turn: float,
        greed: float,
        bans: Sequence[tuple[int, float, float, float]],
    ) -> tuple[list[int], Floats, list[int]]: ...
    def penalize(self, source: int, target: int, spread: int, cells: float) -> None: ...
    def forgive(self) -> None: ...
    def replace_world(self, world: World, changed: Sequence[Shape]) -> None: ...
    def cost_from_scratch(self, start: int) -> int: ...

class ArmMethod:
    STAC: ClassVar[ArmMethod]
    STAC_RANDOM_STOPS: ClassVar[ArmMethod]
    CBSMP: ClassVar[ArmMethod]
    DRRT: ClassVar[ArmMethod]

class ArmMove:
    arm: int
    samples: list[list[float]]
    after: list[int]

class ArmOutcome:
    solved: bool
    stuck: int
    moves: list[ArmMove]
    queries: int
    roadmaps: int
    scheduling_seconds: float

class ArmCell:
    def __init__(
        self,
        chains: Sequence[tuple[object, ...]],
        solids: Sequence[tuple[int, int, ArrayLike, float]],
        pairs: Sequence[tuple[int, int]],
        clearance: float = ...,
    ) -> None: ...
    def is_free(self, team: Sequence[ArrayLike]) -> bool: ...
    def project(self, arm: int, q: ArrayLike, point: ArrayLike | None = None) -> list[float] | None: ...
    def residual(self, arm: int, q: ArrayLike) -> tuple[list[float], list[list[float]]]: ...
    def plan(
        self,
        starts: Sequence[ArrayLike],
        goals: Sequence[ArrayLike],
        method: ArmMethod,
        seed: int,
        replans: int,
        reschedules: int,
        seconds: float,
    ) -> ArmOutcome: ...

class GuidanceCosts:
    def __init__(
        self,
        room: float,
        spacing: float,
        stride: float,
        bend: float,
        spheres: ArrayLike,
        others: ArrayLike,
        others_weight: float,
    ) -> None: ...

def guided(
    world: World, costs: GuidanceCosts, control: ArrayLike, first: int, last: int, steps: int
) -> Floats: ...
def closest_approaches(tracks: ArrayLike, others: ArrayLike) -> tuple[Floats, Ints]: ...
def spline_tracks(control: ArrayLike) -> Floats: ...

class CarrySearch:
    BODY_GAP: ClassVar[float]
    SLACKS: ClassVar[list[float]]
    ROBOT_ROOM: ClassVar[float]
    def __init__(
        self,
        floor: World,
        tall: World,
        object: Shape,
        start: Sequence[float],
        goal: Sequence[float],
        robot_radius: float,
        grasps: ArrayLike,
    ) -> None: ...
    def seed(self, team: Sequence[int], seconds: float, most_slack: float) -> Floats: ...
    def regions(self, team: Sequence[int], seed: ArrayLike) -> tuple[Floats, Floats]: ...

def timed(tracks: ArrayLike, speed: float, acceleration: float) -> tuple[Floats, Floats]: ...
