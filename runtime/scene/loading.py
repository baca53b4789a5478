"""The ways in: a scene file, a bundled example, a MovingAI scenario, or plain values."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from cohaul.firmware_bridge.documents import Field, read_document
from cohaul.runtime.errors import InputError
from cohaul.runtime.scene.carried import check_drives
from cohaul.runtime.scene.faults import MOST_FAULTS, Overlap, find_faults
from cohaul.runtime.scene.maps.movingai import read_scenario
from cohaul.runtime.scene.model import Obstacle, Scene
from cohaul.runtime.scene.reader import read_obstacle, read_scene

_EXAMPLES = Path(__file__).parent.parent / "examples"
_STAND_IN = {"radius": 0.1, "starts": [[0, 0]]}  # lets the reader take a scene that has no robots


class GeometryError(InputError):
    """A well-formed scene in which bodies overlap. It keeps the scene, so that the faults can be drawn."""

    def __init__(self, message: str, scene: Scene | None = None, faults: tuple[Overlap, ...] = ()) -> None:
        super().__init__(message)
        self.scene = scene
        self.faults = faults


def load_scene(path: str | Path) -> Scene:
    """Read and check a JSON or YAML scene, a MovingAI `.scen`, or the bundled `example:NAME`."""
    file = _example(str(path).removeprefix("example:")) if str(path).startswith("example:") else Path(path)
    if file.suffix.lower() == ".scen":
        return load_scenario(file)
    if file.suffix.lower() == ".map":
        raise InputError(f"{file}: this is a map, not a scene; name it in a scene, as `map: {file.name}`")
    return _from_field(Field(read_document(file), file), file.parent)


def load_scenario(path: str | Path, robots: int | None = None, cell_size: float = 1.0) -> Scene:
    """The first `robots` rows of a MovingAI `.scen` (all by default), with cells `cell_size` metres wide."""
    scene, places = read_scenario(Path(path), robots, cell_size)

    def in_its_terms(text: str) -> str:
        return re.sub(r"robots\.\w+\[\d+\]", lambda field: places[field[0]], text)

    faults = [
        Overlap(in_its_terms(field), in_its_terms(cause), at) for field, cause, at in find_faults(scene, 0)
    ]
    return _checked(scene, path, faults)


def load_scene_or_map(path: str | Path) -> Scene:
    """As `load_scene`, but a map, or a scene that has a map and no robots yet, gives a team of none."""
    file = Path(path)
    if str(path).startswith("example:") or file.suffix.lower() == ".scen":
        return load_scene(path)
    root = Field({"map": file.name} if file.suffix.lower() == ".map" else read_document(file), file)
    if "image" in root and "resolution" in root:
        root = Field({"map": file.name}, file)
    if "robots" in root or "map" not in root:
        return _from_field(root, file.parent)
    scene = read_scene(Field(root.value | {"robots": _STAND_IN}, file), file.parent)
    scene = replace(scene, robots=replace(scene.robots, starts=()))
    return _checked(scene, file, find_faults(scene, _listed(root)))


def scene_from_dict(content: Any) -> Scene:
    """Read and check the values of a scene file. Files that they name are relative to the working folder."""
    return _from_field(Field(content, "scene"), Path())


def obstacle_from_dict(content: Any) -> Obstacle:
    return read_obstacle(Field(content, "obstacle"), Path())


def _from_field(root: Field, folder: Path) -> Scene:
    scene = read_scene(root, folder)
    try:
        check_drives(scene)
    except InputError as error:
        root.fail(str(error))
    return _checked(scene, root.source, find_faults(scene, _listed(root)))


def _listed(root: Field) -> int:
    return len(root.get("obstacles", []).value)


def _checked(scene: Scene, source: str | Path, faults: list[Overlap]) -> Scene:
    if faults:
        lines = [f"{source}: {fault.field}: {fault.cause}" for fault in faults]
        if len(faults) == MOST_FAULTS:
            lines.append("there may be more")
        raise GeometryError("\n".join(lines), scene, tuple(faults))
    return scene


def _example(name: str) -> Path:
    files = {file.stem: file for pattern in ("*.json", "*.yaml") for file in _EXAMPLES.glob(pattern)}
    if name not in files:
        raise InputError(f"example:{name}: no such example; there are: {', '.join(sorted(files))}")
    return files[name]
