"""Many independent jobs, on local processes or a Dask cluster, each kept in a file of its own.

Workers only compute. This process writes every file, so a cluster needs no shared disk.
"""

import json
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from functools import partial
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from cohaul.runtime.errors import CohaulError, InputError
from cohaul.runtime.files import write_atomically

FORMAT = 1
SETTINGS_FILE = "shards.json"
_CONNECT_SECONDS = 10
_RESUME = "finished shards are kept, so run the command again to resume"

Job = TypeVar("Job")
_Results = Generator[tuple[str, bytes], None, None]


def run_shards(
    work: Callable[[Job], bytes],
    jobs: Mapping[str, Job],
    folder: str | Path,
    settings: Mapping[str, Any],
    *,
    processes: int = 1,
    cluster: str | None = None,
    label: str = "shards",
) -> list[Path]:
    """Write `work(job)` to `folder / name` for every job that has no file yet; return all the paths.

    `work` and the jobs must be picklable, and a job must carry its own seed. `settings` holds the JSON
    values that decide the results: a folder made with others is refused.
    """
    if processes < 1:
        raise InputError(f"--jobs must be at least 1, not {processes}")
    if cluster is not None and processes > 1:
        raise InputError("give --jobs or --cluster, not both")
    folder = Path(folder)
    _claim(folder, settings)
    pending = {name: job for name, job in jobs.items() if not (folder / name).is_file()}
    if pending:
        if cluster is not None:
            results = _on_cluster(work, pending, cluster)
        elif min(processes, len(pending)) > 1:
            results = _on_processes(work, pending, processes)
        else:
            results = ((name, work(job)) for name, job in pending.items())
        _store(results, folder, label, len(jobs) - len(pending), len(jobs))
    return [folder / name for name in jobs]


def _claim(folder: Path, settings: Mapping[str, Any]) -> None:
    """Write the settings into a new folder, or check that an old one was made with the same."""
    path = folder / SETTINGS_FILE
    wanted = json.loads(json.dumps(dict(settings)))
    if not path.exists():
        if folder.is_dir() and any(not entry.name.startswith(".") for entry in folder.iterdir()):
            raise InputError(f"{folder}: holds other files and no {SETTINGS_FILE}; choose a new folder")
        write_atomically(path, json.dumps({"format": FORMAT, "settings": wanted}, indent=1).encode())
        return
    try:
        stored = json.loads(path.read_bytes())
        version = stored["format"]
        found = dict(stored["settings"]) if version == FORMAT else None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: damaged ({error}); choose a new folder") from error
    if found is None:
        raise InputError(f"{path}: format {version} is not {FORMAT}, which this cohaul reads; upgrade cohaul")
    changes = [
        f"{key} was {found.get(key)!r}, is now {wanted.get(key)!r}"
        for key in sorted(found.keys() | wanted.keys())
        if found.get(key) != wanted.get(key)
    ]
    if changes:
        raise InputError(f"{folder}: made with other settings ({'; '.join(changes)}); choose a new folder")


def _store(results: _Results, folder: Path, label: str, done: int, total: int) -> None:
    console = Console(stderr=True, markup=False, highlight=False)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    if done:
        console.print(f"{label}: resuming with {done} of {total} done")
    with closing(results), Progress(*columns, console=console, disable=not console.is_terminal) as progress:
        bar = progress.add_task(label, total=total, completed=done)
        for count, (name, data) in enumerate(results, done + 1):
            write_atomically(folder / name, data)
            progress.advance(bar)
            another_tenth = 10 * count // total > 10 * (count - 1) // total
            if another_tenth and not console.is_terminal:
                console.print(f"{label}: {count} of {total}")


def _on_processes(work: Callable[[Job], bytes], jobs: Mapping[str, Job], processes: int) -> _Results:
    # Forking would copy the locks of running threads, so the workers start afresh.
    context = multiprocessing.get_context("spawn")
    lifeline, our_end = context.Pipe(duplex=False)
    with lifeline, our_end, ProcessPoolExecutor(processes, context, _tie_to_parent, (lifeline,)) as pool:
        names = {}
        try:
            for name, job in jobs.items():
                names[pool.submit(work, job)] = name
            for future in as_completed(names):
                yield names.pop(future), future.result()
        except BrokenProcessPool as error:
            raise CohaulError(f"a worker process died; {_RESUME}") from error
        finally:
            if not all(future.done() for future in names):
                our_end.close()


def _tie_to_parent(lifeline: Any) -> None:
    """End this worker as soon as the parent closes its end of the pipe, or is killed."""

    def watch() -> None:
        wait([lifeline])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(work: Callable[[Job], bytes], jobs: Mapping[str, Job], address: str) -> _Results:
    import distributed

    # It logs a traceback for a lost scheduler, which is reported below.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--cluster {address}: no Dask scheduler answers there ({error})") from error
    with client:
        if not client.nthreads():
            Console(stderr=True, markup=False).print(f"waiting for a worker to join {address}")
        names = {client.submit(partial(work, job), pure=False): name for name, job in jobs.items()}
        try:
            for future in distributed.as_completed(names, loop=client.loop):
                yield names.pop(future), future.result()
                future.release()
        except distributed.KilledWorker as error:
            raise CohaulError(f"one job killed every worker that tried it; {_RESUME}") from error
        except distributed.CancelledError as error:
            raise CohaulError(f"the scheduler at {address} was lost; {_RESUME}") from error
