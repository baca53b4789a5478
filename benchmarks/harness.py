"""What every benchmark shares: its flags, its scenes, the verdict on a run, and Markdown."""

import argparse
import io
import logging
import runpy
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from unittest import mock

from cohaul.runtime.scene import Scene, load_scene, scene_to_dict
from cohaul.runtime.traces.file import encode_json
from cohaul.runtime.traces.trace import Result, Trace
from cohaul.sim.bench import Row
from cohaul.sim.bench.judging import ask_judge
from cohaul.sim.bench.running import judged_row

ROOT = Path(__file__).parent.parent
SCENES = ROOT / "benchmarks/scenes"
READS_OUTSIDE = "reads outside data"  # in a log


Item = TypeVar("Item")


@dataclass(frozen=True)
class Setup:
    judge: Path | None = None
    data: Path | None = None
    smoke: bool = False
    every: int = 1  # only every so many of a long list of runs are made

    def size(self, full: Item, tiny: Item) -> Item:
        return tiny if self.smoke else full

    def sample(self, count: int) -> int:
        return max(1, count // self.every)

    def some(self, items: Iterable[Item]) -> list[Item]:
        return list(items)[: self.size(None, 1)]

    def thinned(self, items: Iterable[Item]) -> list[Item]:
        return self.some(items)[:: self.every]

    def scenes(self, folder: str | Path) -> dict[str, Scene]:
        """A whole folder of benchmarks/scenes, or any other by its absolute path."""
        return {path.stem: load_scene(path) for path in self.some(sorted((SCENES / folder).glob("*.json")))}

    def outside(self, name: str) -> Path | None:
        """A file or folder that is not part of cohaul. If it is missing, the output says so."""
        if self.data is not None and (self.data / name).exists():
            print(f"{READS_OUTSIDE}: {name}", file=sys.stderr)
            return self.data / name
        say(f"Left out for want of outside data: `{name}`.")
        return None

    def verdict(self, scene: Scene, trace: Trace) -> dict[str, Any] | None:
        if self.judge is None:
            return None
        text = encode_json(scene_to_dict(scene))
        if self.judge.suffix == ".py":
            return ask_judge(self.judge, text, trace, _in_this_process)
        return ask_judge(self.judge, text, trace)

    def row(self, name: str, scene: Scene, run: Callable[[Scene], Result]) -> Row:
        row = judged_row(name, partial(run, scene), lambda trace: self.verdict(trace.scene or scene, trace))
        print(f"{name}: {row.reason or 'passed'}", file=sys.stderr)
        return row

    def passes(self, scene: Scene, result: Result) -> bool:
        return result.success and (self.judge is None or self.verdict(scene, result.trace)["passed"])


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--judge", type=_existing, help="an outside checker, run as JUDGE SCENE TRACE")
    parser.add_argument(
        "--data", type=_existing, help="a folder of public maps and samples: see docs/performance.md"
    )
    parser.add_argument("--smoke", action="store_true", help="tiny samples, only to see that it runs")
    parser.add_argument("--every", type=_positive, default=1, help="make only one in so many of the runs")


def start(description: str) -> Setup:
    parser = argparse.ArgumentParser(description=description)
    add_flags(parser)
    logging.disable(logging.WARNING)
    return Setup(**vars(parser.parse_args()))


def say(paragraph: str) -> None:
    print(f"{paragraph}\n", flush=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [headings, ["---", *["--:"] * (len(headings) - 1)], *rows]
    if len(lines) == 2:
        raise SystemExit(f"measured nothing: the table {headings[0]!r} has no rows")
    say("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines))


def share(outcomes: Iterable[object]) -> str:
    flags = list(map(bool, outcomes))
    if not flags:
        raise SystemExit("measured nothing: a case has no runs")
    return f"{sum(flags)}/{len(flags)}"


def peak_megabytes(pid: int) -> float:
    """Unlike `ru_maxrss`, this is not inherited from the parent."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def _positive(text: str) -> int:
    if (number := int(text)) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return number


def _existing(text: str) -> Path:
    if not (path := Path(text).resolve()).exists():
        raise argparse.ArgumentTypeError(f"{text} does not exist")
    return path


def _in_this_process(script: Path, *files: Path) -> tuple[int, str]:
    """Starting Python and importing a judge's libraries can take as long as the run that it judges."""
    status = 0
    with mock.patch("sys.argv", list(map(str, (script, *files)))), redirect_stdout(io.StringIO()) as printed:
        try:
            runpy.run_path(str(script), run_name="__main__")
        except SystemExit as leaving:
            status = leaving.code or 0
    if status not in (0, 1):
        raise SystemExit(f"--judge {script}: broke with status {status}")
    return status, printed.getvalue()
