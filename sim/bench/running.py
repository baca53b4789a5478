"""Each scene is one shard, so a benchmark spreads over processes or a cluster, and resumes."""

import logging
import re
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from cohaul.firmware_bridge.documents import read_document
from cohaul.runtime.errors import InputError
from cohaul.runtime.inference.folder import open_folder, sha256
from cohaul.runtime.scene import Scene, load_scene, scene_from_dict, scene_to_dict
from cohaul.runtime.task import Options
from cohaul.runtime.traces.file import encode_json
from cohaul.runtime.traces.trace import Result, Trace
from cohaul.sim.bench.judging import ask_judge
from cohaul.sim.bench.shards import run_shards
from cohaul.sim.bench.table import Row
from cohaul.sim.runs.conditions import Conditions

_log = logging.getLogger(__name__)
_ROW_FORMAT = 1
_SUFFIXES = (".json", ".yaml", ".yml", ".scen")
_LONGEST_STEM = 80  # characters
_DIGEST_LENGTH = 12  # hex digits


def find_scenes(folder: str | Path) -> dict[str, Scene]:
    """Every scene directly in `folder`, by file name. All are read now, so a bad one costs no time."""
    try:
        entries = sorted(entry for entry in Path(folder).iterdir() if not entry.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot list: {error.strerror}; expected a folder of scenes") from error
    files = [entry for entry in entries if entry.suffix.lower() in _SUFFIXES and not _is_map(entry)]
    if not files:
        inside = ", ".join(entry.name for entry in entries if entry.is_dir())
        hint = f"; try {inside}" if inside else ""
        raise InputError(f"{folder}: holds no scene ({', '.join(_SUFFIXES)}){hint}")
    return {file.name.encode(errors="replace").decode(): load_scene(file) for file in files}


def run_scene(scene: Scene, options: Options, conditions: Conditions) -> Result:
    """Simulate a scene with objects. One without is only routed, unless the conditions need a simulation."""
    if scene.objects or conditions != Conditions():
        from cohaul.sim.runs.simulation import simulate

        return simulate(scene, options, conditions)
    from cohaul.runtime.planners.routing import route_scene

    return route_scene(scene, options)


def bench(
    scenes: Mapping[str, Scene],
    options: Options = Options(),  # noqa: B008
    conditions: Conditions = Conditions(),  # noqa: B008
    *,
    judge: str | Path | None = None,
    out: str | Path | None = None,
    processes: int = 1,
    cluster: str | None = None,
) -> list[Row]:
    """One row for each scene, in order.

    With `out`, rows are kept there, and a later call runs only the scenes that are new or changed.
    """
    script = None if judge is None else Path(judge).absolute()
    settings = {
        "rows": _ROW_FORMAT,
        "cohaul": version("cohaul"),
        **asdict(options),
        **{name: repr(value) for name, value in vars(conditions).items()},
        "model": _model_digest(options.policy or "dc"),
        "judge": None if script is None else _judge_digest(script),
    }
    jobs = {}
    for name, scene in scenes.items():
        text = encode_json(scene_to_dict(scene))
        jobs[_row_file(name, text)] = name, text
    work = partial(_run_one, options, conditions, script)
    with tempfile.TemporaryDirectory() as scratch:
        folder = scratch if out is None else out
        paths = run_shards(work, jobs, folder, settings, processes=processes, cluster=cluster, label="scenes")
        return [_read_row(path) for path in paths]


def _row_file(name: str, scene_text: bytes) -> str:
    """A changed scene gets another file, so that it runs again."""
    stem = re.sub(r"[^A-Za-z0-9-]", "_", name)[:_LONGEST_STEM]
    return f"{stem}-{_digest(name.encode() + scene_text)}.json"


def _digest(data: bytes) -> str:
    return sha256(data)[:_DIGEST_LENGTH]


def _is_map(file: Path) -> bool:
    """An occupancy map's description often lies beside the scene that names it."""
    content = read_document(file) if file.suffix.lower() in (".yaml", ".yml") else None
    return isinstance(content, dict) and "image" in content and "robots" not in content


def _model_digest(policy: str) -> str | None:
    try:
        return _digest(msgspec.json.encode(open_folder(policy).manifest))
    except InputError:  # not a model; the planner says so if it needs one
        return None


def _judge_digest(script: Path) -> str:
    try:
        return _digest(script.read_bytes())
    except OSError as error:
        raise InputError(f"--judge {script}: cannot read: {error.strerror}") from error


def _run_one(options: Options, conditions: Conditions, script: Path | None, job: tuple[str, bytes]) -> bytes:
    name, text = job

    def judge(trace: Trace) -> dict[str, Any] | None:
        """A run's trace holds the scene as it truly was."""
        true_text = text if trace.scene is None else encode_json(scene_to_dict(trace.scene))
        return None if script is None else ask_judge(script, true_text, trace)

    def run() -> Result:
        return run_scene(scene_from_dict(msgspec.json.decode(text)), options, conditions)

    return encode_json(judged_row(name, run, judge))


def judged_row(name: str, run: Callable[[], Result], judge: Callable[[Trace], dict[str, Any] | None]) -> Row:
    try:
        result = run()
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    except ModuleNotFoundError:
        raise
    except Exception as error:  # one scene's crash must not cost the others' results
        _log.exception("%s: the run crashed", name)
        result = Result(False, f"crashed: {error!r}", {}, None, "simulation-failed")
    verdict = None if result.trace is None else judge(result.trace)
    return _row(name, result, verdict)


def _row(name: str, result: Result, verdict: dict[str, Any] | None) -> Row:
    report = result.report
    trace = result.trace
    passed = result.success
    reason = "" if passed else result.reason
    if passed and verdict is not None and not verdict["passed"]:
        passed = False
        reason = f"the judge objects: {verdict.get('faults') or 'it exited 1'}"
    pushes = report.get("segments")
    planning = report.get("planning_seconds")
    return Row(
        scene=name,
        passed=passed,
        scraped=bool((verdict or {}).get("scraped", report.get("scraped"))),
        reason=reason,
        pushes=pushes,
        travel=None if trace is None else float(np.linalg.norm(np.diff(trace.robots, axis=0), axis=2).sum()),
        task_seconds=None if trace is None else float(trace.times[-1]),
        planning_seconds=planning,
        planning_per_push_seconds=planning / pushes if pushes and planning is not None else None,
        first_plan_seconds=report.get("first_plan_seconds"),
        worst_replan_seconds=report.get("worst_replan_seconds"),
        report=report,
        verdict=verdict,
    )


def _read_row(path: Path) -> Row:
    try:
        return msgspec.json.decode(path.read_bytes(), type=Row)
    except (OSError, ValueError, msgspec.DecodeError) as error:
        raise InputError(f"{path}: damaged ({error}); delete it, and its scene runs again") from error
