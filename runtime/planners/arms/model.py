"""Reading an MJCF model, and its collision shapes as hulls."""

import itertools
import re
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from cohaul.firmware_bridge.documents import read_text
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.errors import InputError

_MOST_BYTES = 2**26
_FLOOR = 20.0  # m, the half size of the box that stands for a plane
_CUBE = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
_SIDES = 24
_AROUND = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)
_RING = np.c_[np.cos(_AROUND), np.sin(_AROUND)] / np.cos(np.pi / _SIDES)  # its sides touch the unit circle
_PRISM = np.array([(*point, z) for point in _RING for z in (-1.0, 1.0)])
_BALL = np.array([(*(point * c), s) for point in _RING[: _SIDES // 2] for c, s in _RING])


def model_text(model: str | Path) -> str:
    """MJCF that loads from any folder: includes are filled in, and other files have absolute paths."""
    if isinstance(model, str) and model.lstrip().startswith("<"):
        return model
    path = Path(model).absolute()
    text = read_text(path, _MOST_BYTES)
    if not re.search(r"\bfile\w*\s*=", text):
        return text
    try:
        spec = mujoco.MjSpec.from_file(str(path))
        original = spec.compile()
        homes = _homes(path, text)
        for assets, key in (
            (spec.meshes, "meshdir"),
            (spec.hfields, "meshdir"),
            (spec.textures, "texturedir"),
        ):
            for asset in (asset for asset in assets if asset.file):
                folder = getattr(asset.compiler if hasattr(asset, "compiler") else spec, key)
                files = [
                    home / folder / asset.file for prefix, home in homes if asset.name.startswith(prefix)
                ]
                asset.file = str(next(filter(Path.is_file, files), files[-1]))
        spec.compile()
        text = str(spec.to_xml())
    except ValueError as error:
        raise InputError(f"{model}: MuJoCo cannot load it: {_one_line(error)}") from error
    ours, theirs = compile_model(text, model).mesh_vert, original.mesh_vert
    if ours.shape != theirs.shape or not np.allclose(ours, theirs, atol=1e-4):
        raise InputError(
            f"{model}: cannot tell which folder each mesh is in; give `meshdir` as an absolute path"
        )
    return text


def _homes(path: Path, text: str) -> list[tuple[str, Path]]:
    """(prefix of names, folder) of the attached models and then of the file: MuJoCo forgets their folders."""

    def elements(tag: str) -> list[dict[str, str]]:
        found = re.findall(rf"<{tag}\s([^>]*)>", re.sub(r"(?s)<!--.*?-->", "", text))
        return [dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", attributes)) for attributes in found]

    homes = [
        (attach.get("prefix", ""), (path.parent / child.get("file", "")).parent)
        for attach in elements("attach")
        for child in elements("model")
        if child.get("name") in (None, attach.get("model"))
    ]
    return [*sorted(homes, key=lambda home: -len(home[0])), ("", path.parent)]


def compile_model(text: str, source: str | Path) -> Any:
    try:
        return mujoco.MjModel.from_xml_string(text)
    except ValueError as error:
        raise InputError(f"{source}: model: MuJoCo cannot load it: {_one_line(error)}") from error


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())


def hull(model: Any, data: Any, geom: int) -> tuple[Floats, float]:
    """Points in the world and a radius. All of the geom is within that radius of their convex hull."""
    kind, size, radius = mujoco.mjtGeom(model.geom_type[geom]), model.geom_size[geom], 0.0
    if kind == mujoco.mjtGeom.mjGEOM_SPHERE:
        points, radius = np.zeros((1, 3)), size[0]
    elif kind == mujoco.mjtGeom.mjGEOM_CAPSULE:
        points, radius = np.array([[0, 0, -size[1]], [0, 0, size[1]]]), size[0]
    elif kind == mujoco.mjtGeom.mjGEOM_CYLINDER:
        points = _PRISM * size[[0, 0, 1]]
    elif kind == mujoco.mjtGeom.mjGEOM_ELLIPSOID:
        points = _BALL * size
    elif kind == mujoco.mjtGeom.mjGEOM_PLANE:
        points = (_CUBE - (0, 0, 1)) * _FLOOR
    elif kind == mujoco.mjtGeom.mjGEOM_MESH:
        mesh = model.geom_dataid[geom]
        points = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
    else:
        points = model.geom_aabb[geom, :3] + _CUBE * model.geom_aabb[geom, 3:]
    return points @ data.geom_xmat[geom].reshape(3, 3).T + data.geom_xpos[geom], float(radius)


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
