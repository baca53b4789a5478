"""`cohaul export`."""

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer


class _Precision(str, Enum):
    fp32 = "fp32"
    fp16 = "fp16"


def command(
    source: Annotated[
        str, typer.Argument(help="A checkpoint; on the board, a model folder or shipped model.")
    ],
    out: Annotated[
        Path | None, typer.Option(help="The model folder to write. Default: named after the checkpoint.")
    ] = None,
    precision: Annotated[_Precision | None, typer.Option(help="Default: fp32.")] = None,
    engine: Annotated[bool, typer.Option("--engine", help="Also build the TensorRT engines.")] = False,
) -> None:
    """Turn a checkpoint into a model folder, or a model folder into TensorRT engines."""
    from cohaul.runtime.errors import InputError
    from cohaul.runtime.inference import load_model
    from cohaul.runtime.inference.folder import shipped_models

    if source in shipped_models() or Path(source).is_dir():
        if out is not None or precision is not None:
            raise InputError(f"{source}: is a model already; --out and --precision need a checkpoint")
        folder = source
        engine = True
    elif Path(source).exists():
        folder = str(out or Path(source).with_name(f"{Path(source).stem}-model"))
        _export(Path(source), Path(folder), half=precision is _Precision.fp16)
    else:
        raise InputError(f"{source}: no such checkpoint, model folder or shipped model")
    if engine:
        for graph, parity in load_model(folder, "tensorrt").parity.items():
            print(f"{graph}: the engine matches torch ({parity})")


def _export(path: Path, folder: Path, half: bool) -> None:
    from cohaul.export.checkpoint import load_checkpoint
    from cohaul.export.model_folder import export_checkpoint

    for graph, parity in export_checkpoint(load_checkpoint(path), folder, "fp16" if half else "fp32").items():
        print(f"{graph}: ONNX matches torch ({parity}) and keeps to TensorRT 10.3's operators")
    print(f"wrote {folder}")
