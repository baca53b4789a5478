"""The file that training writes and `cohaul export` reads. Reading one never runs code from it."""

import io
import json
import pickle
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch

from cohaul.firmware_bridge.documents import Field
from cohaul.runtime.errors import InputError
from cohaul.runtime.files import atomic_writer

FORMAT = 1
_JSON_FIELDS = ("config", "provenance", "accuracy")


@dataclass(frozen=True)
class Checkpoint:
    family: str
    config: dict[str, Any]  # JSON values; becomes the manifest's `settings`
    weights: dict[str, torch.Tensor]
    optimizer: dict[str, Any] = field(default_factory=dict)  # tensors and plain values, for resuming
    step: int = 0
    provenance: dict[str, Any] = field(default_factory=dict)  # JSON values
    accuracy: dict[str, Any] = field(default_factory=dict)  # JSON values


def save_checkpoint(path: str | Path, checkpoint: Checkpoint) -> None:
    # As JSON text, a NumPy number cannot slip in and make a file that the safe reader refuses.
    texts = {name: json.dumps(getattr(checkpoint, name), default=_plain) for name in _JSON_FIELDS}
    with atomic_writer(path) as file:
        torch.save({"format": FORMAT, **vars(checkpoint), **texts}, file)


def load_checkpoint(path: str | Path) -> Checkpoint:
    stored = _read(Path(path))
    if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
        raise InputError(f"{path}: not a cohaul checkpoint; `cohaul train` writes them")
    Field({"format": stored.pop("format")}, path).check_format(FORMAT)
    try:
        stored.update({name: dict(json.loads(stored[name])) for name in _JSON_FIELDS})
        checkpoint = Checkpoint(**stored)
        if not isinstance(checkpoint.family, str):
            raise TypeError("the family is not a name")
        broken = [name for name, tensor in checkpoint.weights.items() if tensor.isnan().any()]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: damaged: {error!r}") from error
    if broken:
        raise InputError(f"{path}: the weights of {broken[0]} hold NaN; the training diverged")
    return checkpoint


def _plain(value: Any) -> Any:
    return value.tolist()


def _read(path: Path) -> Any:
    try:
        data = io.BytesIO(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error
    try:
        # torch does not look at the archive's checksums itself.
        if (member := zipfile.ZipFile(data).testzip()) is not None:
            raise zipfile.BadZipFile(f"wrong checksum of {member}")
        data.seek(0)
        return torch.load(data, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError as error:
        raise InputError(f"{path}: holds more than tensors and plain values, so it is not loaded") from error
    except (zipfile.BadZipFile, RuntimeError, EOFError, ValueError) as error:
        raise InputError(f"{path}: damaged, or not a checkpoint: {error}") from error
