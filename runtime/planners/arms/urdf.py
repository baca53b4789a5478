"""A URDF as its maker published it, made fit for MuJoCo."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.etree import ElementTree

import mujoco

from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.arms.meshes import SUFFIXES, inline_assets

TOP_SPEED = ":velocity"  # ends the name of the model's number that holds a joint's speed limit
# Links stay bodies, so that one can be a tip. Makers' inertias are often missing or impossible.
_COMPILER = {
    "fusestatic": "false",
    "discardvisual": "false",
    "balanceinertia": "true",
    "boundmass": "0.001",
    "boundinertia": "1e-7",
}


def read_urdf(text: str, path: Path) -> Any:
    """An MjSpec without visuals. MuJoCo's complaints are raised as ValueError."""
    try:
        robot = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not well-formed XML: {error}") from error
    if any("xacro" in element.tag or "${" in "".join(element.attrib.values()) for element in robot.iter()):
        raise InputError(f"{path}: this is a xacro template; expand it first: xacro {path.name} > robot.urdf")
    for parent, tag in ((robot, "mujoco"), *((link, "visual") for link in robot.findall("link"))):
        for child in parent.findall(tag):
            parent.remove(child)
    ElementTree.SubElement(ElementTree.SubElement(robot, "mujoco"), "compiler", _COMPILER)

    names: dict[Path, str] = {}  # MuJoCo would take two files of one name for the same mesh
    for mesh in robot.iterfind("link/collision/geometry/mesh"):
        file = _mesh_file(mesh.get("filename", ""), path)
        mesh.set("filename", names.setdefault(file, f"mesh{len(names)}_{file.name}"))
    files = {name: file for file, name in names.items()}
    spec = mujoco.MjSpec.from_string(ElementTree.tostring(robot, "unicode"))
    inline_assets(spec, lambda mesh: files[Path(mesh.file).name])

    for joint in robot.findall("joint"):
        for limit in joint.findall("limit"):
            if (speed := float(limit.get("velocity") or 0)) > 0:
                spec.add_numeric(name=f"{joint.get('name')}{TOP_SPEED}", data=[speed], size=1)
    return spec


def _mesh_file(address: str, urdf: Path) -> Path:
    scheme, _, rest = address.strip().replace("\\", "/").rpartition("://")
    if scheme in ("package", "model"):
        package, _, rest = rest.partition("/")
        folders = list(_package_folders(package, urdf))
        advice = f"; put the package {package} beside the URDF, or its parent folder in ROS_PACKAGE_PATH"
    else:
        folders = [urdf.parent]
        advice = ""
    candidates = (folder / name for folder in folders for name in (rest, unquote(rest)))
    file = next(filter(os.path.isfile, candidates), None)
    if file is None:
        raise InputError(f"{urdf}: cannot find the mesh {address}{advice}")
    if file.suffix.lower() in SUFFIXES:
        return file
    raise InputError(f"{urdf}: the collision mesh {address} must be STL or OBJ; convert it")


def _package_folders(package: str, urdf: Path) -> Iterator[Path]:
    """Round the URDF, then where ROS would look, then as if the URDF's own package had been renamed."""
    yield from (folder / package for folder in urdf.parents)
    for variable, below in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
        for folder in filter(None, os.environ.get(variable, "").split(os.pathsep)):
            yield from (Path(folder, below, package), Path(folder).with_name(package))
    yield from list(urdf.parents)[:3]
