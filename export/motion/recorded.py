"""A user's own demonstrations: CSV files, and recordings of robots driven by hand."""

import csv
import io
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

import numpy as np

from cohaul.export.motion.examples import Demonstration
from cohaul.firmware_bridge.documents import Field, read_text
from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import InputError
from cohaul.runtime.recording import read_recording

_COLUMNS = ("trajectory", "t", "x", "y")
_MOST_BYTES = 200 * 2**20
_MOST_TITLES = 100  # lines above the header
_DECIMAL_COMMA = re.compile(r"^([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)$")
_LATEST = 1e10  # s; admits Unix time


def read_demonstrations(path: Path, radius: float, rest: float) -> list[Demonstration]:
    """In a recording, a robot that stands for `rest` seconds has ended a trip."""
    if path.suffix.lower() == ".mcap":
        trace = read_recording(path)
        trips = [
            trip
            for track in trace.robots.swapaxes(0, 1)
            for trip in _cut(trace.times, track, radius / 2, rest)
        ]
    else:
        trips = _read_csv(path)
    trips = [trip for trip in trips if np.ptp(trip.points, axis=0).max() > radius]
    if not trips:
        raise InputError(f"{path}: holds no trajectory that moves farther than a robot's radius")
    return trips


def _read_csv(path: Path) -> list[Demonstration]:
    text = unicodedata.normalize("NFC", read_text(path, _MOST_BYTES))
    titles, delimiter, header = _find_header(text, path)
    *above, rows = (text + "\n").split("\n", titles + 1)
    reader = csv.reader(io.StringIO(rows), delimiter=delimiter, skipinitialspace=True)
    trips: dict[str, list[tuple[float, float, float]]] = {}
    try:
        for row in reader:
            if not "".join(row).strip():
                continue
            line = f"line {len(above) + reader.line_num}"
            if len(row) != len(header):
                raise InputError(f"{path}: {line}: {len(row)} values for {len(header)} columns")
            if delimiter == ";":  # as spreadsheets save where the comma is the decimal mark
                row = [_DECIMAL_COMMA.sub(r"\1.\2", cell.strip()) for cell in row]
            name, t, x, y = (
                Field(row[header.index(key)].strip(), path, f"{line}: {key}") for key in _COLUMNS
            )
            samples = trips.setdefault(name.text(), [])
            time = t.number(-_LATEST, _LATEST)
            if samples and time <= samples[-1][0]:
                t.fail(f"must rise within trajectory {name.value}")
            samples.append((time, x.number(), y.number()))
    except csv.Error as error:
        raise InputError(f"{path}: line {len(above) + reader.line_num}: {error}") from error
    if lone := [key for key, samples in trips.items() if len(samples) == 1]:
        raise InputError(f"{path}: trajectory {lone[0]!r} has only one row; is its name mistyped?")
    return [Demonstration(rows[:, 0] - rows[0, 0], rows[:, 1:]) for rows in map(np.array, trips.values())]


def _find_header(text: str, path: Path) -> tuple[int, str, list[str]]:
    """The number of lines above the header, its delimiter, and its names."""
    for titles, line in enumerate(text.split("\n", _MOST_TITLES + 1)[: _MOST_TITLES + 1]):
        delimiter = max(",;\t", key=line.count)
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            header = [name.strip().lower() for name in cells]
            if all(header.count(name) == 1 for name in _COLUMNS):
                return titles, delimiter, header
    raise InputError(f"{path}: a header line must name the columns {', '.join(_COLUMNS)}, once each")


def _cut(times: Floats, track: Floats, jitter: float, rest: float) -> list[Demonstration]:
    """The stretches between rests. A robot that stays within `jitter` of a place is standing."""
    moves = []
    anchor = track[0]
    for index, point in enumerate(track):
        if np.linalg.norm(point - anchor) > jitter:
            moves.append(index)
            anchor = point
    if not moves:
        return []
    runs = np.split(moves, np.flatnonzero(np.diff(times[moves]) >= rest) + 1)
    spans = [slice(run[0] - 1, run[-1] + 1) for run in runs]
    return [Demonstration(times[span] - times[span.start], track[span]) for span in spans]
