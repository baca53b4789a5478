"""A floor file: which pattern holds where, and which tiles each robot crosses."""

from dataclasses import dataclass
from pathlib import Path

from cohaul.firmware_bridge.documents import Field, read_document
from cohaul.runtime.errors import InputError
from cohaul.runtime.inference.folder import shipped_models
from cohaul.runtime.scene import Scene

FORMAT = 1
SUFFIXES = (".json", ".yaml", ".yml")
_MOST_TILES = 16  # along a side, and in a skeleton
_MOST_STAGGER = 60.0  # s


@dataclass(frozen=True)
class TiledFloor:
    tiles: tuple[tuple[str, ...], ...]  # a model for each, in rows from the top left
    skeletons: tuple[tuple[int, ...], ...] = ()  # for each robot, tiles to cross in order
    stagger: float = 0.0  # s from one robot's start to the next one's


def choose_floor(scene: Scene, policy: str | None) -> TiledFloor:
    """`--policy` names a model or a floor file; left alone, the scene's `pattern` names a model."""
    if policy is None:
        if scene.pattern is None:
            raise InputError("pattern: MMD needs one in the scene, or a model or floor file as --policy")
        return TiledFloor(((scene.pattern,),))
    if Path(policy).suffix.lower() in SUFFIXES and not Path(policy).is_dir():
        return read_floor(Path(policy), len(scene.robots.starts))
    return TiledFloor(((policy,),))


def read_floor(path: Path, robots: int) -> TiledFloor:
    root = Field(read_document(path), path)
    root.check_format(FORMAT)
    root.allow_keys(("format", "tiles", "skeletons", "stagger"))
    rows = [row.items(1, _MOST_TILES) for row in root["tiles"].items(1, _MOST_TILES)]
    if len({len(row) for row in rows}) > 1:
        root["tiles"].fail("every row needs the same number of tiles")
    skeletons = root.get("skeletons", []).items(0, robots)
    if 0 < len(skeletons) < robots:
        root["skeletons"].fail(f"{len(skeletons)} for {robots} robots; each needs one, even if it is []")
    tiles = tuple(tuple(_model(tile, path.parent) for tile in row) for row in rows)
    last_tile = len(rows) * len(rows[0]) - 1
    crossed = tuple(
        tuple(tile.whole(0, last_tile) for tile in each.items(0, _MOST_TILES)) for each in skeletons
    )
    return TiledFloor(tiles, crossed, root.get("stagger", 0.0).number(0, _MOST_STAGGER))


def _model(field: Field, folder: Path) -> str:
    name = field.text()
    shipped = shipped_models()
    try:
        is_folder = name not in shipped and (folder / name).is_dir()
    except OSError:
        is_folder = False
    return str((folder / name).resolve()) if is_folder else field.choice(shipped)
