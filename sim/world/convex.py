"""Convex pieces of a polygon: MuJoCo collides convex bodies only."""

import numpy as np
import shapely

from cohaul.runtime.arrays import Floats


def convex_pieces(vertices: Floats) -> list[Floats]:
    """Triangulate, then join neighbours for as long as the result stays convex."""
    polygon = shapely.Polygon(vertices)
    waiting: list[shapely.geometry.base.BaseGeometry] = [polygon]
    if not _is_convex(polygon):
        waiting[:] = shapely.constrained_delaunay_triangles(polygon).geoms
    pieces = []
    while waiting:
        piece = waiting.pop()
        for index in np.flatnonzero(shapely.intersects(piece, waiting)).tolist():
            joined = piece.union(waiting[index])
            if _is_convex(joined):
                waiting[index] = joined
                break
        else:
            pieces.append(hull_corners(shapely.get_coordinates(piece)))
    return pieces


def hull_corners(points: Floats) -> Floats:
    return shapely.get_coordinates(shapely.MultiPoint(points).convex_hull)[:-1]


def _is_convex(geometry: shapely.Geometry) -> bool:
    return bool(shapely.area(shapely.convex_hull(geometry)) <= shapely.area(geometry) * (1 + 1e-9))
