"""Runs the benchmarks and writes their figures into docs/performance.md."""

import argparse
import hashlib
import os
import platform
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from benchmarks.harness import READS_OUTSIDE, ROOT, Setup, add_flags
from benchmarks.page import block_names, with_output
from cohaul.runtime.files import write_atomically

PAGE = ROOT / "docs/performance.md"
OUT = ROOT / "out/bench"
# These time milliseconds or real processes, so each has the machine to itself.
ALONE = (
    "teleop_latency",
    "absent_hosts",
    "stopping",
    "team_size",
    "footprint",
    "inference",
    "replay",
    "live_page",
    "planning_ahead",
)
# The others run side by side, and end at about the same time if the longest start first.
LONGEST = (
    "push_contacts",
    "push_turtlebots",
    "push_lab",
    "carrying",
    "second_engine",
    "random_faults",
    "pushing",
    "arms",
    "people",
    "push_precision",
    "push_teams",
    "many_objects",
    "arms_baselines",
)

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_PROGRESS_SECONDS = 60
_CODE = ("--", ".", ":!docs", ":!tests", ":!README.md")  # all that can change a figure


class Job:
    """One benchmark in a process of its own. Its output is kept only if it ends well, with figures."""

    def __init__(self, name: str, setup: Setup, folder: Path) -> None:
        self.name, self.log, self._began = name, folder / f"{name}.log", time.monotonic()
        self._output = folder / f"{name}.part"
        self._setup, self._commit = setup, _commit()
        flags = [f"--{flag}={path}" for flag in ("judge", "data") if (path := getattr(setup, flag))]
        with self._output.open("wb") as output, self.log.open("wb") as log:
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-m",
                    f"benchmarks.{name}",
                    *flags,
                    f"--every={setup.every}",
                    *["--smoke"] * setup.smoke,
                ],
                cwd=ROOT,
                env=os.environ | {"PYTHONUTF8": "1"} | ({} if name in ALONE else _ONE_THREAD),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=log,
                start_new_session=True,
            )

    def ended(self) -> bool:
        return self._process.poll() is not None

    def kill(self) -> None:
        """Also whatever it has started."""
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def keep(self) -> bool:
        """The kept file says how it was measured, so it can go on the page at any later commit."""
        if self._process.returncode != 0:
            return False
        output = self._output.read_text("utf-8")
        if not re.search(r"^\|", output, re.M):
            with self.log.open("a") as log:
                print("measured nothing: it printed no table", file=log)
            return False
        write_atomically(self._output.with_suffix(".md"), f"{output}\n\n{self._stamp()}\n".encode())
        self._output.unlink()
        return True

    def _stamp(self) -> str:
        """How to get these figures again. An outside checker is left out, since it can only fail a run."""
        command = [f"python -m benchmarks.{self.name}"]
        command += [f"--every {self._setup.every}"] * (self._setup.every > 1)
        command += ["--data DATA"] * (READS_OUTSIDE in self.log.read_text(errors="replace"))
        command += ["--smoke"] * self._setup.smoke
        return f"<sub>`{' '.join(command)}` at commit {self._commit}, on {_machine()}.</sub>"

    def __str__(self) -> str:
        last_line = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
        seconds = time.monotonic() - self._began
        return f"{self.name}, {seconds:.0f} s" + f" ({last_line[:200]})" * bool(last_line)


def publish(output: Path, page: Path) -> None:
    """Put a finished output, NAME.md, into the block of that name."""
    text = output.read_text("utf-8")
    if not text.rstrip().endswith("</sub>"):
        raise SystemExit(f"{output} is no finished output of `python -m benchmarks`")
    if page == PAGE and "--smoke" in text:
        raise SystemExit(f"{output} comes from a smoke run")
    write_atomically(page, with_output(page.read_text("utf-8"), output.stem, text).encode())


def run(names: list[str], setup: Setup, page: Path, folder: Path, jobs: int, redo: bool) -> list[str]:
    """Measure what `folder` lacks, and update the page after each benchmark. Returns those that failed."""
    folder.mkdir(parents=True, exist_ok=True)
    began = time.monotonic()

    def tell(news: str) -> None:
        print(f"[{(time.monotonic() - began) / 60:4.1f} min] {news}", flush=True)

    waiting, running, failed, told = [], [], [], began
    for name in sorted(names, key=(*ALONE, *LONGEST, *names).index):
        if redo or not (folder / f"{name}.md").exists():
            waiting.append(name)
        else:
            publish(folder / f"{name}.md", page)
            tell(f"kept from an earlier run: {name}")
    try:
        while waiting or running:
            while waiting and _has_room(waiting[0], running, jobs):
                running.append(Job(waiting.pop(0), setup, folder))
            time.sleep(0.1)
            for job in [job for job in running if job.ended()]:
                running.remove(job)
                job.kill()
                if job.keep():
                    publish(folder / f"{job.name}.md", page)
                    tell(f"done: {job}; kept in {folder / job.name}.md")
                else:
                    failed.append(job.name)
                    tell(f"FAILED: {job}; see {job.log}")
            if running and time.monotonic() > told + _PROGRESS_SECONDS:
                told = time.monotonic()
                tell(f"running: {'; '.join(map(str, running))}; {len(waiting)} waiting")
    finally:
        for job in running:
            job.kill()
    return failed


def _has_room(name: str, running: list[Job], jobs: int) -> bool:
    alone = name in ALONE or any(job.name in ALONE for job in running)
    return len(running) < (1 if alone else jobs)


def _git(*arguments: str) -> str:
    with suppress(OSError):
        return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, errors="replace").stdout
    return ""


def _commit() -> str:
    commit = _git("log", "-1", "--format=%h", *_CODE).strip() or "unknown"
    return commit + " with edits" * bool(_git("diff", "--name-only", "HEAD", *_CODE))


def _cache(setup: Setup) -> Path:
    """One folder for each state of the code and each set of flags."""
    state = _git("diff", "HEAD", *_CODE).encode() + repr(setup).encode()
    state += setup.judge.read_bytes() if setup.judge else b""
    return OUT / f"{_commit().split()[0]}-{hashlib.sha256(state).hexdigest()[:8]}"


def _machine() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M)
    cores = len(os.sched_getaffinity(0))
    return f"{cores} cores of {model[1] if model else platform.machine()}, Python {platform.python_version()}"


def main() -> None:
    known = block_names(PAGE.read_text("utf-8"))
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(known)}")
    parser.add_argument("--redo", action="store_true", help="ignore the results kept in out/bench")
    parser.add_argument("--jobs", type=int, default=2, help="benchmarks at a time; at most one a core")
    parser.add_argument(
        "--publish", nargs="+", type=Path, metavar="FILE", help="only put these kept outputs on the page"
    )
    add_flags(parser)
    arguments = parser.parse_args()
    if arguments.publish:
        for output in arguments.publish:
            if not output.is_file():
                parser.error(f"--publish: no file {output}")
            publish(output, PAGE)
        return
    if unknown := [name for name in arguments.names if name not in known]:
        parser.error(f"no benchmark {unknown[0]!r}; choose from {', '.join(known)}")
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")
    setup = Setup(arguments.judge, arguments.data, arguments.smoke, arguments.every)
    page, folder = PAGE, _cache(setup)
    if setup.smoke:
        page = folder / PAGE.name
        write_atomically(page, PAGE.read_bytes())

    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    names = [name for name in known if name in (arguments.names or known)]
    try:
        failed = run(names, setup, page, folder, arguments.jobs, arguments.redo)
    except KeyboardInterrupt:
        sys.exit("interrupted; run it again to resume")
    print(f"wrote {page}", flush=True)
    if failed:
        sys.exit(f"these failed, and keep their earlier figures: {' '.join(failed)}")


if __name__ == "__main__":
    main()
