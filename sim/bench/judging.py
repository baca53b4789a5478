"""Asking an outside checker about a trace."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cohaul.runtime.errors import InputError
from cohaul.runtime.traces.file import write_trace
from cohaul.runtime.traces.trace import Trace

_TIMEOUT = 600  # s


def _in_own_process(script: Path, *files: Path) -> tuple[int, str]:
    interpreter = [sys.executable] if script.suffix == ".py" else []
    try:
        answer = subprocess.run(
            [*interpreter, str(script), *files],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"--judge {script}: cannot run it: {error}") from error
    # A Python script that crashes also exits 1, which must not count against the run.
    if answer.returncode not in (0, 1) or "Traceback (most recent call last)" in answer.stderr:
        last_line = answer.stderr.strip().rpartition("\n")[2]
        raise InputError(f"--judge {script}: broke with status {answer.returncode}: {last_line}")
    return answer.returncode, answer.stdout


def ask_judge(
    script: Path,
    scene: bytes,
    trace: Trace,
    launch: Callable[[Path, Path, Path], tuple[int, str]] = _in_own_process,
) -> dict[str, Any]:
    """Run `script SCENE.json TRACE.json`. Exit status 0 or 1 sets `passed`; a printed JSON object is kept."""
    if trace.grips is not None:  # a checker knows a carry only in the form of its plan
        trace = trace.held_part() or trace
    with tempfile.TemporaryDirectory() as folder:
        scene_file = Path(folder, "scene.json")
        trace_file = Path(folder, "trace.json")
        scene_file.write_bytes(scene)
        write_trace(trace_file, trace)
        status, output = launch(script, scene_file, trace_file)
    try:
        printed = json.loads(output)
    except ValueError:
        printed = None
    return (printed if isinstance(printed, dict) else {}) | {"passed": status == 0}
