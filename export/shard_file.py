"""A piece of a dataset: named arrays and a format version in one .npz. Reading one never runs code."""

import io
import zipfile
import zlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cohaul.firmware_bridge.documents import Field
from cohaul.runtime.errors import InputError

Columns = dict[str, NDArray[Any]]


def pack_shard(columns: Mapping[str, NDArray[Any]], version: int) -> bytes:
    file = io.BytesIO()
    np.savez_compressed(file, allow_pickle=False, format=version, **columns)
    return file.getvalue()


def read_shard(path: Path, names: Collection[str], newest: int) -> Columns:
    """These columns. A version above `newest` is refused."""
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as shard:
            Field({"format": shard["format"].tolist()}, path).check_format(newest)
            return {name: shard[name] for name in names}
    except InputError:
        raise
    except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile, zlib.error) as error:
        raise damaged_shard(path, str(error)) from error


def damaged_shard(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: damaged ({cause}); delete it, and the next run makes it again")
