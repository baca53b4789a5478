"""A compiled model's collision shapes, as hulls."""

import itertools
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.arms.meshes import coarse_hull

_ROUGHNESS = 0.0004  # m that a mesh may lose to a coarser hull, and gets back as a radius
_FLOOR = 20.0  # m, the half size of the box that stands for a plane
_CUBE = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
_SIDES = 24
_AROUND = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)
_RING = np.c_[np.cos(_AROUND), np.sin(_AROUND)] / np.cos(np.pi / _SIDES)  # its sides touch the unit circle
_PRISM = np.array([(*point, z) for point in _RING for z in (-1.0, 1.0)])
_BALL = np.array([(*(point * c), s) for point in _RING[: _SIDES // 2] for c, s in _RING])


def compile_model(text: str, source: str | Path) -> Any:
    try:
        return mujoco.MjModel.from_xml_string(text)
    except ValueError as error:
        raise InputError(f"{source}: model: MuJoCo cannot load it: {one_line(error)}") from error


def one_line(error: Exception) -> str:
    return " ".join(str(error).split())


class Hulls:
    """A mesh's is coarse, so that its cost follows its shape and not its number of vertices."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._of_mesh: dict[bytes, Floats] = {}  # copies of a robot share theirs

    def of(self, geom: int, data: Any) -> tuple[Floats, float]:
        """Points in the world and a radius. All of the geom is within that radius of their convex hull."""
        points, radius = self._local(geom)
        return points @ data.geom_xmat[geom].reshape(3, 3).T + data.geom_xpos[geom], float(radius)

    def _local(self, geom: int) -> tuple[Floats, float]:
        model = self._model
        kinds = mujoco.mjtGeom
        kind = kinds(model.geom_type[geom])
        size = model.geom_size[geom]
        if kind == kinds.mjGEOM_SPHERE:
            return np.zeros((1, 3)), size[0]
        if kind == kinds.mjGEOM_CAPSULE:
            return np.array([[0, 0, -size[1]], [0, 0, size[1]]]), size[0]
        if kind == kinds.mjGEOM_CYLINDER:
            return _PRISM * size[[0, 0, 1]], 0.0
        if kind == kinds.mjGEOM_ELLIPSOID:
            return _BALL * size, 0.0
        if kind == kinds.mjGEOM_PLANE:
            return (_CUBE - (0, 0, 1)) * _FLOOR, 0.0
        if kind == kinds.mjGEOM_MESH:
            mesh = model.geom_dataid[geom]
            points = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
            if (key := points.tobytes()) not in self._of_mesh:
                self._of_mesh[key] = coarse_hull(points.astype(float), _ROUGHNESS)
            return self._of_mesh[key], _ROUGHNESS * (len(self._of_mesh[key]) < len(points))
        return model.geom_aabb[geom, :3] + _CUBE * model.geom_aabb[geom, 3:], 0.0


def colliding_pairs(model: Any) -> Ints:
    """(n, 2): the geoms that MuJoCo tests against each other, the lower number first."""
    geoms = np.flatnonzero(model.geom_contype | model.geom_conaffinity)
    pairs = geoms[np.transpose(np.triu_indices(len(geoms), 1))]
    bodies = np.sort(model.geom_bodyid[pairs], axis=1).astype(np.int64)
    welds = model.body_weldid[bodies]
    keep = (model.geom_contype[pairs] & model.geom_conaffinity[pairs[:, ::-1]]).any(axis=1)
    keep &= welds[:, 0] != welds[:, 1]
    keep &= ~np.isin((bodies[:, 0] << 16) + bodies[:, 1], model.exclude_signature)
    if not model.opt.disableflags & int(mujoco.mjtDisableBit.mjDSBL_FILTERPARENT):
        parents = model.body_weldid[model.body_parentid[welds]]
        keep &= ~((parents == welds[:, ::-1]).any(axis=1) & welds.all(axis=1))
    listed = np.sort(np.c_[model.pair_geom1, model.pair_geom2], axis=1)
    return np.unique(np.r_[pairs[keep], listed], axis=0).astype(np.int64)


def geom_name(model: Any, geom: int) -> str:
    body = model.body(model.geom_bodyid[geom])
    return str(model.geom(geom).name or f"geom {geom} of {body.name or f'body {body.id}'}")
