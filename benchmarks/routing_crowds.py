"""Labelled crowds on the MovingAI benchmarks beside LaCAM, and 100 robots driven in MuJoCo."""

from pathlib import Path

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from cohaul.runtime.arrays import Floats
from cohaul.runtime.scene import Scene

# Robots, then makespan and sum of arrivals over their lower bounds, and CPU seconds, of the first solution
# of github.com/Kei18/lacam2 at 6236585 on one core of an AMD EPYC.
ROWS = (
    ("maps/movingai/random-32-32-20-random-1.scen", 100, 1.0, 1.4, 0.01),
    ("maps/movingai/random-32-32-20-random-1.scen", 200, 1.5, 1.9, 0.01),
    ("maps/movingai/random-32-32-20-random-1.scen", 400, 2.2, 3.3, 0.02),
    ("maps/movingai/maze-32-32-2-even-1.scen", 200, 1.7, 2.3, 0.01),
    ("maps/movingai/room-64-64-8-even-1.scen", 310, 2.1, 2.3, 0.05),
    ("maps/movingai/warehouse-10-20-10-2-1-even-1.scen", 400, 1.6, 1.9, 0.10),
    ("maps/movingai/den520d-even-1.scen", 100, 1.0, 1.1, 0.16),
    ("maps/movingai/den520d-even-1.scen", 500, 1.0, 1.2, 0.88),
    ("maps/movingai/tunnel.scen", 4, 5.8, 8.7, 0.01),
    ("cases/aisles/task.scen", 75, None, None, None),
    ("cases/lone-lane/task.scen", 141, None, None, None),
    ("maps/movingai/warehouse-20-40-10-2-2-1000.scen", 1000, None, None, None),
)


def grid_seconds(path: Path, scene: Scene) -> Floats:
    """Each robot's shortest four-connected way over cells of 1 m, at full speed."""
    columns, rows = map(round, scene.bounds[2:])
    cells = np.arange(columns * rows).reshape(columns, rows)
    free = scene.world().point_clearance(np.argwhere(cells >= 0) + 0.5, 0.5) > 0
    edges = np.hstack(
        [[cells[1:].ravel(), cells[:-1].ravel()], [cells[:, 1:].ravel(), cells[:, :-1].ravel()]]
    )
    edges = edges[:, free[edges].all(axis=0)]
    graph = coo_matrix((np.ones(edges.shape[1]), tuple(edges)), (cells.size, cells.size)).tocsr()
    starts, goals = (
        cells[tuple(np.array(ends, int).T)] for ends in (scene.robots.starts, scene.robots.goals)
    )
    steps = [dijkstra(graph, False, start)[goal] for start, goal in zip(starts, goals, strict=True)]
    return np.array(steps) / scene.robots.max_speed


def arrivals(times: Floats, robots: Floats) -> Floats:
    """When each robot makes its last move."""
    away = (robots != robots[-1]).any(axis=2)
    return times[np.where(away.any(axis=0), len(times) - away[::-1].argmax(axis=0), 0)]
