"""An arms plan, and the one JSON file that holds it with its model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from cohaul.firmware_bridge.documents import Field, read_text
from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import InputError
from cohaul.runtime.files import write_atomically
from cohaul.runtime.planners.arms.limb import direction
from cohaul.runtime.planners.arms.model import compile_model
from cohaul.runtime.traces.file import MOST_BYTES, encode_json, rising_times

FORMAT = 1


@dataclass(frozen=True, eq=False)
class ArmTrace:
    model: str  # MJCF
    times: Floats  # (T,)
    qpos: Floats  # (T, nq), linear between samples
    tips: tuple[str, ...]  # sites
    normal: Floats  # (3,), of the tips' planes

    def at(self, times: Floats) -> Floats:
        """qpos at these times."""
        return np.transpose([np.interp(times, self.times, column) for column in self.qpos.T])


class _Version(msgspec.Struct):
    format: int = FORMAT


class _File(_Version, kw_only=True):
    kind: Literal["arms"]
    model: str
    t: list[float]
    qpos: list[list[float]]
    tips: list[str]
    normal: list[float]


def write_arm_trace(path: str | Path, trace: ArmTrace) -> None:
    content = _File(
        kind="arms",
        model=trace.model,
        t=trace.times.tolist(),
        qpos=trace.qpos.tolist(),
        tips=list(trace.tips),
        normal=trace.normal.tolist(),
    )
    write_atomically(path, encode_json(content) + b"\n")


def read_arm_trace(path: str | Path) -> ArmTrace:
    text = read_text(Path(path), MOST_BYTES)
    try:
        Field({"format": msgspec.json.decode(text, type=_Version).format}, path).check_format(FORMAT)
        content = msgspec.json.decode(text, type=_File)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path}: not an arms trace: {error}") from error
    return checked_trace(path, content.model, content.t, content.qpos, content.tips, content.normal)


def checked_trace(
    path: str | Path, text: str, t: list[float], qpos: list[list[float]], tips: list[str], normal: list[float]
) -> ArmTrace:
    model = compile_model(text, path)
    times = rising_times(t, path)
    if len(qpos) != len(times) or any(len(sample) != model.nq for sample in qpos):
        raise InputError(f"{path}: qpos: expected {model.nq} numbers for each of the {len(times)} times")
    if not model.nq or np.abs(qpos).max() > 1e6:
        raise InputError(f"{path}: qpos: expected joint values below a million")
    sites = {model.site(index).name for index in range(model.nsite)} - {""}
    if not tips or not sites.issuperset(tips):
        raise InputError(f"{path}: tips: expected sites of the model, found {tips}")
    unit = direction(Field(normal, path, "normal"), 3)
    return ArmTrace(text, times, np.array(qpos), tuple(tips), unit)
