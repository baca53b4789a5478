"""A model folder: `manifest.json`, one `NAME.onnx` per graph, and `parity.npz` with torch's answers."""

import hashlib
import io
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from cohaul.firmware_bridge.documents import Field
from cohaul.runtime.errors import InputError

FORMAT = 1
MANIFEST_FILE = "manifest.json"
PARITY_FILE = "parity.npz"
BATCH = -1  # in a shape: the axis whose length the caller chooses
SHIPPED = Path(__file__).parent.parent / "models"

Arrays = dict[str, NDArray[Any]]
Precision = Literal["fp32", "fp16"]
_Name = Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]
_Count = Annotated[int, msgspec.Meta(ge=1)]


class TensorSpec(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    dtype: Literal["float32", "int32", "int64", "bool"]
    shape: tuple[Annotated[int, msgspec.Meta(ge=BATCH)], ...]

    def shape_at(self, batch: int) -> tuple[int, ...]:
        return tuple(batch if length == BATCH else length for length in self.shape)


class GraphSpec(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    sha256: str
    inputs: dict[str, TensorSpec]
    outputs: dict[str, TensorSpec]
    usual_batch: _Count  # of the parity vectors; TensorRT tunes for it
    max_batch: _Count

    def __post_init__(self) -> None:
        if self.max_batch < self.usual_batch:
            raise ValueError("max_batch is below usual_batch")


class Manifest(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    format: int
    family: str
    precision: Precision
    graphs: Annotated[dict[_Name, GraphSpec], msgspec.Meta(min_length=1)]
    parity_sha256: str
    settings: dict[str, Any]  # the family's own
    provenance: dict[str, Any]
    accuracy: dict[str, Any]


class _Versioned(msgspec.Struct):
    format: int


@dataclass(frozen=True)
class ModelFolder:
    path: Path
    manifest: Manifest

    def graph_path(self, graph: str) -> Path:
        return self.path / f"{graph}.onnx"

    def read_graph(self, graph: str) -> bytes:
        return _read_verified(self.graph_path(graph), self.manifest.graphs[graph].sha256)

    def read_parity(self) -> dict[str, tuple[Arrays, Arrays]]:
        """For each graph, stored inputs and the outputs that torch gave for them."""
        data = _read_verified(self.path / PARITY_FILE, self.manifest.parity_sha256)
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as stored:
                unused = dict(stored)
            vectors = {
                graph: (
                    _take(unused, graph, spec.inputs, spec.usual_batch),
                    _take(unused, graph, spec.outputs, spec.usual_batch),
                )
                for graph, spec in self.manifest.graphs.items()
            }
            if unused:
                raise ValueError(f"it lacks {', '.join(unused)}")
        except (KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{self.path / MANIFEST_FILE}: does not fit {PARITY_FILE}: {error}") from error
        return vectors


def _take(stored: Arrays, graph: str, specs: dict[str, TensorSpec], batch: int) -> Arrays:
    arrays = {name: stored.pop(f"{graph}.{name}") for name in specs}
    for name, array in arrays.items():
        if array.dtype != specs[name].dtype or array.shape != specs[name].shape_at(batch):
            raise ValueError(f"{graph}.{name} is stored as {array.dtype} {array.shape}")
    return arrays


def shipped_models() -> list[str]:
    return sorted(manifest.parent.name for manifest in SHIPPED.glob(f"*/{MANIFEST_FILE}"))


def open_folder(name_or_folder: str | Path) -> ModelFolder:
    """A shipped model's name wins over a folder of that name, which is then written `./NAME`."""
    shipped = shipped_models()
    path = SHIPPED / name_or_folder if name_or_folder in shipped else Path(name_or_folder)
    if not path.is_dir():
        raise InputError(
            f"{name_or_folder}: neither a model folder nor a shipped model ({', '.join(shipped)})"
        )
    manifest_path = path / MANIFEST_FILE
    data = _read(manifest_path)
    try:
        # Editors add byte-order marks and other encodings; json knows them all.
        fields = json.loads(data, parse_constant=_refuse)
        Field({"format": msgspec.convert(fields, _Versioned).format}, manifest_path).check_format(FORMAT)
        return ModelFolder(path, msgspec.convert(fields, Manifest))
    except InputError:
        raise
    except (ValueError, RecursionError, msgspec.ValidationError) as error:
        raise InputError(f"{manifest_path}: damaged: {error}") from error


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _refuse(constant: str) -> None:
    raise ValueError(f"{constant} is not a finite number")


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error


def _read_verified(path: Path, expected: str) -> bytes:
    data = _read(path)
    if sha256(data) != expected:
        raise InputError(f"{path}: damaged: its SHA-256 is not the one in {MANIFEST_FILE}; copy it again")
    return data
