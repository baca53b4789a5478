"""A made-up ARM board, with an `onnxruntime` that dies as it is imported, as the real one does there."""

import os
import subprocess
import sys

import pytest

BOARD = """
import pathlib, platform, sys
from cohaul.runtime.inference import model, ort
platform.machine, ort.CORES = lambda: "aarch64", pathlib.Path(sys.argv[1])
ort._installed_version = lambda: (1, 23)
present, missing = model.find_backends()
print(missing.get("onnxruntime", "present"))
"""
DIES = "import os, signal; os.kill(os.getpid(), signal.SIGKILL)"
LOADS = "__version__ = '1.23.2'"


@pytest.mark.parametrize(
    ("online", "module", "said"),
    [("0-3", DIES, "only cores 0-3 of 0-7 are online"), ("0-3", LOADS, "present"), ("0-7", LOADS, "present")],
)
def test_an_import_that_would_abort_is_a_missing_back_end(tmp_path, online, module, said):
    for name, text in {"online": f"{online}\n", "present": "0-7\n", "onnxruntime.py": module}.items():
        (tmp_path / name).write_text(text)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    assert said in subprocess.check_output(
        [sys.executable, "-c", BOARD, tmp_path], env=environment, text=True
    )
