"""One way to run every learned model, on ONNX Runtime or TensorRT."""

import os

from cohaul.runtime.inference.model import Model, check_backend, load_model

__all__ = ["Model", "check_backend", "load_model"]

# ONNX Runtime's official builds upload usage data unless this is set before they are imported.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
