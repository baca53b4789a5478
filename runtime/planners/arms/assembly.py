"""From a scene's MJCF and URDF files to one MJCF text that names no other file."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from cohaul.firmware_bridge.documents import Field, read_text
from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.arms.limb import lineage, vector
from cohaul.runtime.planners.arms.meshes import inline_assets
from cohaul.runtime.planners.arms.model import compile_model, one_line
from cohaul.runtime.planners.arms.scene import Arm, ArmScene
from cohaul.runtime.planners.arms.urdf import read_urdf

_MOST_BYTES = 2**26
_NAMES_A_FILE = re.compile(r"\bfile\w*\s*=")


def assemble(scene: ArmScene) -> tuple[str, Any]:
    """The text, and its compiled model. A model that needs no change keeps its own text."""
    text, path = _read(scene.model)
    with _blaming(f"{scene.source}: {path or 'model'}"):
        spec = _spec(text, path)
        changed = bool(_NAMES_A_FILE.search(text) or _is_urdf(text))
        robots: dict[str | Path, Any] = {}
        for index, arm in enumerate(scene.arms):
            if arm.model is not None:
                if arm.model not in robots:
                    robots[arm.model] = _robot(arm.model, f"{scene.source}: arms[{index}].model")
                _place(spec, robots[arm.model].copy(), arm, Field(arm, scene.source, f"arms[{index}]"))
                changed = True
            changed |= _add_tip(spec, arm.in_model(arm.tip))
        if changed:
            text = _text_of(spec)
        model = compile_model(text, scene.source)
        if bases := _rubbing_bases(model):
            spec.compile()
            for pair in bases:
                _exclude(spec, *(spec.bodies[body] for body in pair))
            text = _text_of(spec)
            model = compile_model(text, scene.source)
    return text, model


def _read(model: str | Path) -> tuple[str, Path | None]:
    if isinstance(model, str) and model.lstrip().startswith("<"):
        return model, None
    return read_text(Path(model).absolute(), _MOST_BYTES), Path(model).absolute()


def _is_urdf(text: str) -> bool:
    first = re.search(r"<([A-Za-z]\w*)", _without_comments(text))
    return first is not None and first[1] == "robot"


def _without_comments(text: str) -> str:
    return re.sub(r"(?s)<!--.*?-->", "", text)


@contextmanager
def _blaming(source: str | Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{source}: MuJoCo cannot load it: {one_line(error)}") from error


def _spec(text: str, path: Path | None) -> Any:
    if _is_urdf(text):
        spec = read_urdf(text, path or Path.cwd() / "model")
        _free_the_base(spec)
    elif path is None or not _NAMES_A_FILE.search(text):
        spec = mujoco.MjSpec.from_string(text)
        inline_assets(spec, lambda mesh: None)
    else:
        spec = mujoco.MjSpec.from_file(str(path))
        inline_assets(spec, partial(_mesh_file, spec, _homes(path, text)))
    return spec


def _robot(model: str | Path, source: str) -> Any:
    text, path = _read(model)
    with _blaming(path or source):
        spec = _spec(text, path)
        if not _is_urdf(text):
            _free_the_base(spec)
        return spec


def _text_of(spec: Any) -> str:
    spec.compile()
    return str(spec.to_xml())


def _mesh_file(spec: Any, homes: list[tuple[str, Path]], mesh: Any) -> Path | None:
    folder = (mesh.compiler if hasattr(mesh, "compiler") else spec).meshdir
    files = (home / folder / mesh.file for prefix, home in homes if mesh.name.startswith(prefix))
    return next(filter(Path.is_file, files), None)


def _homes(path: Path, text: str) -> list[tuple[str, Path]]:
    """(prefix of names, folder) of the attached models and then of the file: MuJoCo forgets their folders.

    Empty if further models are attached in other files.
    """

    def elements(tag: str, text: str) -> list[dict[str, str]]:
        found = re.findall(rf"<{tag}\s([^>]*)>", _without_comments(text))
        return [dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", attributes)) for attributes in found]

    for child in (*elements("model", text), *elements("include", text)):
        file = path.parent / child.get("file", "")
        if not file.is_file() or elements("(?:attach|include)", read_text(file, _MOST_BYTES)):
            return []
    homes = [
        (attach.get("prefix", ""), (path.parent / child.get("file", "")).parent)
        for attach in elements("attach", text)
        for child in elements("model", text)
        if child.get("name") in (None, attach.get("model"))
    ]
    return [*sorted(homes, key=lambda home: -len(home[0])), ("", path.parent)]


def _place(cell: Any, robot: Any, arm: Arm, field: Field) -> None:
    if not arm.name:
        field.child("name", None).fail("an arm with a model of its own needs a name")
    if any(body.name.startswith(arm.in_model("")) for body in cell.bodies):
        field.child("name", arm.name).fail(f"{arm.name!r} is taken")
    base = field.child("base", arm.base)
    if np.size(arm.base) not in (3, 4, 6):
        base.fail("expected [x, y, z], [x, y, z, heading] or [x, y, z, roll, pitch, heading]")
    values = vector(base, len(arm.base))
    turn = np.zeros(4)
    mujoco.mju_euler2Quat(turn, np.r_[np.zeros(6 - len(values)), values[3:]], "XYZ")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the cell's options win over the robot's
        cell.attach(robot, prefix=arm.in_model(""), frame=cell.worldbody.add_frame(pos=values[:3], quat=turn))


def _add_tip(spec: Any, name: str) -> bool:
    """A tip that names a body, or a URDF's link, is a site at its origin."""
    if not name or not isinstance(name, str) or spec.site(name) is not None or spec.body(name) is None:
        return False
    spec.body(name).add_site(name=name)
    return True


def _free_the_base(robot: Any) -> None:
    """MuJoCo lets a link overlap its parent, unless that parent is fixed. A robot's base is no obstacle."""

    def welded(body: Any) -> list[Any]:
        return [body, *(each for child in body.bodies if not child.joints for each in welded(child))]

    fixed = welded(robot.worldbody)[1:]
    for link in [child for body in fixed for child in body.bodies if child.joints]:
        ancestors = [link.parent]
        while ancestors[-1].parent is not None and not ancestors[-1].geoms:  # a bare mounting frame
            ancestors.append(ancestors[-1].parent)
        if ancestors[-1].parent is not None:
            for part in welded(link):
                _exclude(robot, ancestors[-1], part)


def _rubbing_bases(model: Any) -> set[tuple[int, int]]:
    """In a whole cell a fixed parent may be a table, so it counts as a base only if it touches its link."""
    data = mujoco.MjData(model)
    pairs = set()
    mujoco.mj_kinematics(model, data)
    mujoco.mj_collision(model, data)
    for bodies in model.geom_bodyid[data.contact.geom[data.contact.dist <= 0]].tolist():
        for base, part in (bodies, bodies[::-1]):
            link = model.body_weldid[part]
            mounted = link and model.body_weldid[model.body_parentid[link]] == 0
            if mounted and base in lineage(model, model.body_parentid[link]):
                pairs.add((base, part))
    return pairs


def _exclude(spec: Any, *bodies: Any) -> None:
    for body in bodies:
        body.name = body.name or f"body {sum(bool(each.name) for each in spec.bodies)}"
    names = [body.name for body in bodies]
    if not any({each.bodyname1, each.bodyname2} == set(names) for each in spec.excludes):
        spec.add_exclude(bodyname1=names[0], bodyname2=names[1])
