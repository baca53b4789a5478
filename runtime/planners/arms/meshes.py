"""Meshes as their convex hulls, which is all that MuJoCo collides. A model then names no file."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from scipy.spatial import ConvexHull, QhullError

from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import InputError

_ROUGHNESS = 0.0001  # m by which the model's hull may fall short of the file's
_FEW_POINTS = 32
_BLOCK = 512  # points at a time, which bounds the memory
_THINNEST = 1e-3  # of its size: the thickness that a flat mesh is given
_STL_HEADER = 84
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_VERTEX_WORDS = {".stl": b"vertex", ".obj": b"v"}
SUFFIXES = tuple(_VERTEX_WORDS)


def inline_assets(spec: Any, file_of: Callable[[Any], Path | None]) -> None:
    """`file_of` gives a mesh's file where that is certain. MuJoCo reads the others, which is far slower."""
    files = [(mesh, file_of(mesh)) for mesh in spec.meshes if mesh.file]
    fields = [field for field in spec.hfields if field.file]
    _drop_textures(spec)
    unread = [mesh for mesh, file in files if file is None or file.suffix.lower() not in SUFFIXES]
    model = spec.compile() if unread or fields else None
    for field in fields:
        _inline_heights(field, model)
    for mesh, file in files:
        mesh.name = mesh.name or Path(mesh.file).stem
        if file is None or file.suffix.lower() not in SUFFIXES:
            points = _compiled_points(model, mesh.name)
            mesh.scale = (1, 1, 1)
            mesh.refpos = (0, 0, 0)
            mesh.refquat = (1, 0, 0, 0)
        else:
            points = _read_points(file)
        points = _corners(coarse_hull(points, _ROUGHNESS / max(np.abs(mesh.scale).max(), 1e-9)))
        mesh.file = ""
        mesh.content_type = ""
        mesh.uservert = points.ravel().tolist()


def coarse_hull(points: Floats, roughness: float) -> Floats:
    """Few of the points. No other lies more than `roughness` above a face of their hull."""
    if len(points) <= _FEW_POINTS:
        return points
    directions = np.random.default_rng(0).normal(size=(_FEW_POINTS, 3))
    kept = points[np.unique((directions @ points.T).argmax(axis=1))]
    outside = points
    while len(outside):
        try:
            faces = ConvexHull(kept).equations
        except QhullError:
            return points
        blocks = np.array_split(np.c_[outside, np.ones(len(outside))], len(outside) // _BLOCK + 1)
        face = np.concatenate([(block @ faces.T).argmax(axis=1) for block in blocks])
        height = np.einsum("ij,ij->i", outside, faces[face, :3]) + faces[face, 3]
        order = np.argsort(-height)[: np.count_nonzero(height > roughness)]
        farthest = order[np.unique(face[order], return_index=True)[1]]  # one above each face
        kept = np.r_[kept, outside[farthest]]
        outside = outside[order]
    return np.asarray(kept)


def _read_points(file: Path) -> Floats:
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: cannot read: {error.strerror}") from error
    count = int.from_bytes(content[_STL_HEADER - 4 : _STL_HEADER], "little")
    suffix = file.suffix.lower()
    if suffix == ".stl" and count and len(content) >= _STL_HEADER + count * _STL_TRIANGLE.itemsize:
        with np.errstate(invalid="ignore"):
            points = np.frombuffer(content, _STL_TRIANGLE, count, _STL_HEADER)["corners"].astype(float)
    else:
        line = rb"(?im)^[ \t]*" + _VERTEX_WORDS[suffix] + 3 * rb"[ \t]+(\S+)"
        try:
            points = np.array(re.findall(line, content), dtype=float)
        except ValueError as error:
            raise InputError(f"{file}: a vertex is not three numbers") from error
    points = points.reshape(-1, 3)
    if len(points) < 3 or not (np.abs(points) < 1e9).all() or not np.ptp(points, axis=0).any():
        pointer = content.startswith(b"version https://git-lfs")
        raise InputError(f"{file}: " + ("not fetched; run `git lfs pull`" if pointer else "not a whole mesh"))
    # Triangles repeat their corners. One number for each point finds the twins much faster than three.
    return np.asarray(points[np.unique(points @ (1, np.pi, np.e**2), return_index=True)[1]])


def _corners(points: Floats) -> Floats:
    try:
        return np.asarray(points[ConvexHull(points).vertices])
    except QhullError:  # it is flat
        nudges = _THINNEST * np.ptp(points, axis=0).max() * np.r_[np.eye(3), np.zeros((1, 3))]
        thick = (points + nudges[:, None]).reshape(-1, 3)
        return np.asarray(thick[ConvexHull(thick).vertices])


def _compiled_points(model: Any, name: str) -> Floats:
    """MuJoCo has moved them into the frame of the mesh's inertia."""
    mesh = model.mesh(name).id
    turn = np.zeros(9)
    mujoco.mju_quat2Mat(turn, model.mesh_quat[mesh])
    points = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
    return np.asarray(points @ turn.reshape(3, 3).T + model.mesh_pos[mesh])


def _inline_heights(field: Any, model: Any) -> None:
    field.name = field.name or Path(field.file).stem
    heights = model.hfield(field.name).data
    field.nrow, field.ncol = heights.shape
    field.file = ""
    field.content_type = ""
    field.userdata = heights.ravel().tolist()


def _drop_textures(spec: Any) -> None:
    """Those from files, and skins. Nothing collides with them."""
    painted = [texture for texture in spec.textures if texture.file or any(texture.cubefiles)]
    names = {texture.name or Path(texture.file).stem for texture in painted}
    for material in spec.materials:
        material.textures = ["" if name in names else name for name in material.textures]
    for element in (*painted, *spec.skins):
        spec.delete(element)
