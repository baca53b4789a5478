"""The MMD paper's generated set-ups: Circle, Weave, and floors of several tiles."""

from dataclasses import replace

import numpy as np

from cohaul.export.motion.maps import MAPS
from cohaul.runtime.planners.mmd import TiledFloor
from cohaul.runtime.planners.mmd.pattern import Frame
from cohaul.runtime.planners.mmd.tiling import Tiling
from cohaul.runtime.scene import Scene, Team, Tolerance

TILED = {
    "2x2": (("empty", "conveyor"), ("highways", "highways")),
    "3x3": (("empty", "conveyor", "drop-region"), ("highways",) * 3, ("conveyor", "drop-region", "empty")),
}
RADIUS = 0.05
STAGGER = 2.5  # s: the paper's 10 steps of 64
SKELETON_TILES = 3


def with_team(scene: Scene, starts: np.ndarray, goals: np.ndarray) -> Scene:
    team = Team(RADIUS, *(tuple(map(tuple, np.asarray(points).tolist())) for points in (starts, goals)))
    return replace(scene, robots=team, tolerance=Tolerance(0.02))


def circle(robots: int) -> Scene:
    angles = np.arange(robots) * 2 * np.pi / robots
    starts = 0.8 * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return with_team(replace(MAPS["empty"].scene, pattern="empty"), starts, -starts)


def weave(robots: int) -> Scene:
    """Robots on the four sides of a square swap with those straight across; `robots` is a multiple of 4."""
    lanes = np.linspace(-0.87, 0.87, robots // 4 + 2)[1:-1]
    across = np.array([(side, lane) for side in (-0.87, 0.87) for lane in lanes])
    starts, goals = (np.concatenate([points, points[:, ::-1]]) for points in (across, across * (-1, 1)))
    return with_team(replace(MAPS["empty"].scene, pattern="empty"), starts, goals)


def tiled(name: str, robots: int, seed: int) -> tuple[Scene, TiledFloor]:
    """Each robot has a random walk over the tiles, from a random place in the first to one in the last."""
    tiles, random = TILED[name], np.random.default_rng(seed)
    scene = Scene((-len(tiles), -len(tiles), len(tiles), len(tiles)), Team(RADIUS, ()))
    obstacles = tuple(
        replace(item, pose=(*(frame.centre + item.pose[:2]).tolist(), 0.0))
        for frame, pattern in zip(tiling_of(scene, tiles).frames, sum(tiles, ()), strict=True)
        for item in MAPS[pattern].scene.obstacles
    )
    scene = replace(scene, obstacles=obstacles)
    world, tiling = scene.world(), tiling_of(scene, tiles)

    def place(tile: int, taken: list[np.ndarray]) -> np.ndarray:
        while True:
            point = tiling.frames[tile].outward(random.uniform(-0.92, 0.92, 2))
            apart = all(np.linalg.norm(point - other) > 0.15 for other in taken)
            if apart and world.point_clearance(point[None], 1.0)[0] > 0.08:
                return point

    skeletons, starts, goals = [], [], []
    for _ in range(robots):
        walk = [int(random.integers(len(tiling.frames)))]
        while len(walk) < SKELETON_TILES:
            walk.append(int(random.choice([b for a, b in tiling.gates if a == walk[-1] and b not in walk])))
        skeletons.append(tuple(walk))
        starts.append(place(walk[0], starts))
        goals.append(place(walk[-1], goals))
    return with_team(scene, starts, goals), TiledFloor(tiles, tuple(skeletons), STAGGER)


def tiling_of(scene: Scene, tiles: tuple[tuple[str, ...], ...]) -> Tiling:
    return Tiling(Frame.of(scene.bounds), len(tiles), len(tiles[0]), scene.world(), RADIUS)
