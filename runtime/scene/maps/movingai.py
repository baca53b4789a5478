"""The MovingAI benchmark formats: a `.map` of characters, and a `.scen` of starts and goals on it."""

from pathlib import Path, PureWindowsPath

import numpy as np

from cohaul.firmware_bridge.documents import Field, read_text
from cohaul.runtime.errors import InputError
from cohaul.runtime.scene.limits import LONGEST, MOST_PIXELS, MOST_ROBOTS, SHORTEST
from cohaul.runtime.scene.maps.grid import Grid
from cohaul.runtime.scene.model import Scene, Team, Tolerance
from cohaul.runtime.scene.shape import Point

_MOST_BYTES = 64 * 2**20
_OPEN, _BLOCKED = ".GS", "@OTW"  # swamp can be entered from land, and water cannot
_COLUMNS = ("bucket", "map", "width", "height", "start x", "start y", "goal x", "goal y", "length")
_RADIUS = 0.3  # cells
_TOLERANCE = 0.1  # cells


def read_movingai_map(path: Path, cell_size: float) -> Grid:
    lines = [line.strip() for line in read_text(path, _MOST_BYTES).rstrip().split("\n")]
    if "map" not in lines[:16]:
        raise InputError(f"{path}: expected the lines 'height H', 'width W' and 'map' before the grid")
    first = lines.index("map") + 1
    header = Field({words[0]: words[-1] for line in lines[:first] if (words := line.split())}, path)
    height, width = (header[key].whole(1, MOST_PIXELS) for key in ("height", "width"))
    if height * width > MOST_PIXELS:
        header.fail(f"the map has more than the limit of {MOST_PIXELS:,} cells")
    rows = lines[first:]
    if len(rows) != height:
        header["height"].fail(f"is {height}, but the grid has {len(rows)} rows")
    for number, row in enumerate(rows, first + 1):
        if len(row) != width:
            header["width"].fail(f"is {width}, but line {number} has {len(row)} cells")
        if strange := row.strip(_OPEN + _BLOCKED):
            header.fail(f"line {number}: {strange[0]!r} is neither open ({_OPEN}) nor blocked ({_BLOCKED})")
    cells = np.frombuffer("".join(reversed(rows)).encode(), np.uint8).reshape(height, width)
    return Grid(path, np.isin(cells, list(_BLOCKED.encode())), cell_size)


def read_scenario(path: Path, robots: int | None, cell_size: float) -> tuple[Scene, dict[str, str]]:
    """A labelled scene of the first `robots` rows, or of them all, and where the file has each field."""
    Field(cell_size, path, "cell size").number(SHORTEST, LONGEST)
    rows = _rows(path)
    if robots is not None and not 1 <= robots <= len(rows):
        raise InputError(f"{path}: robots: asked for {robots}, but the file has 1 to {len(rows)}")
    rows = rows[:robots]
    if len(rows) > MOST_ROBOTS:
        raise InputError(f"{path}: {len(rows):,} robots are more than the limit of {MOST_ROBOTS:,}")
    grid = read_movingai_map(_map_file(path, rows[0]["map"]), cell_size)
    height, width = grid.blocked.shape
    for row in rows:
        if row["map"].value != rows[0]["map"].value:
            row["map"].fail("differs from the first row's; a scene has one map")
        for key, size in (("width", width), ("height", height)):
            if row[key].number() not in (size, 0):  # files written by hand leave it at 0
                row[key].fail(f"is {row[key].value}, but that of {grid.source.name} is {size}")

    def centres(end: str) -> tuple[Point, ...]:
        cells = ((row[f"{end} x"].whole(0, width - 1), row[f"{end} y"].whole(0, height - 1)) for row in rows)
        return tuple(((x + 0.5) * cell_size, (height - y - 0.5) * cell_size) for x, y in cells)

    team = Team(_RADIUS * cell_size, centres("start"), centres("goal"))
    scene = Scene(grid.bounds, team, grid.obstacles(grid.bounds), tolerance=Tolerance(_TOLERANCE * cell_size))
    places = {}
    for robot, row in enumerate(rows):
        for end in ("start", "goal"):
            x, y = row.value[f"{end} x"], row.value[f"{end} y"]
            places[f"robots.{end}s[{robot}]"] = f"{row.name}, {end} cell ({x}, {y})"
    return scene, places


def _rows(path: Path) -> list[Field]:
    lines = enumerate(read_text(path, _MOST_BYTES).split("\n"), 1)
    entries = [(number, line.strip()) for number, line in lines if line.strip()[:1] not in ("", "#")]
    if entries and entries[0][1].lower().startswith("version"):
        _, version = entries.pop(0)
        if version.split()[1:] not in (["1"], ["1.0"]):
            raise InputError(f"{path}: expected 'version 1' on the first line, found {version[:40]!r}")
    if not entries:
        raise InputError(f"{path}: there are no rows of starts and goals")
    rows = []
    for number, line in entries:
        # Split from both ends, since the map's name may hold spaces.
        head, *numbers = line.rsplit(None, len(_COLUMNS) - 2)
        values = head.split(None, 1) + numbers
        if len(values) != len(_COLUMNS):
            raise InputError(f"{path}: line {number}: expected {', '.join(_COLUMNS)}")
        rows.append(Field(dict(zip(_COLUMNS, values, strict=True)), path, f"line {number}"))
    return rows


def _map_file(scenario: Path, name: Field) -> Path:
    """Public scenarios name paths on their authors' computers, so look beside the scenario as well."""
    try:
        return name.file(scenario.parent, (".map",))
    except InputError:
        return Field(PureWindowsPath(name.text()).name, scenario, name.name).file(scenario.parent, (".map",))
