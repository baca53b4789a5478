import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import psutil
import pytest

from cohaul.runtime.errors import CohaulError, InputError
from cohaul.sim.bench import shards
from cohaul.sim.bench.shards import run_shards
from tests.sim.shard_jobs import JOBS, draw, draw_or_refuse, draw_or_stall
from tests.waiting import wait_until

ROOT = Path(__file__).parents[2]
EXPECTED = [draw(seed) for seed in JOBS.values()]


def contents(paths):
    return [path.read_bytes() for path in paths]


def start(stack, *arguments, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    child = subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, **options)
    stack.callback(child.wait)
    stack.callback(child.kill)
    return child


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("processes", [1, 2])
def test_the_files_are_the_same_however_many_processes_make_them(tmp_path, processes, capsys):
    assert contents(run_shards(draw, JOBS, tmp_path, {}, processes=processes)) == EXPECTED
    assert "shards: 8 of 8" in capsys.readouterr().err


def test_a_failed_run_keeps_its_shards_and_a_rerun_does_only_the_rest(tmp_path):
    with pytest.raises(InputError, match="unlucky"):
        run_shards(draw_or_refuse, JOBS, tmp_path, {"size": (1, 2)})
    done = []
    paths = run_shards(lambda seed: done.append(seed) or draw(seed), JOBS, tmp_path, {"size": (1, 2)})
    assert done == [3, 4, 5, 6, 7]
    assert contents(paths) == EXPECTED


def test_a_workers_error_reaches_the_caller(tmp_path):
    with pytest.raises(InputError, match="unlucky"):
        run_shards(draw_or_refuse, JOBS, tmp_path, {}, processes=2)


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ('{"format": 1, "settings": {"seed": 1}}', "seed was 1, is now 0"),
        ('{"format": 2}', "format 2.*upgrade cohaul"),
        ('{"format": 1, "sett', "damaged"),
        ("[]", "damaged"),
    ],
)
def test_a_folder_made_otherwise_is_refused_and_left_alone(tmp_path, stored, message):
    (tmp_path / "shards.json").write_text(stored)
    with pytest.raises(InputError, match=message):
        run_shards(draw, JOBS, tmp_path, {"seed": 0})
    assert [path.read_text() for path in tmp_path.iterdir()] == [stored]


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "0.bin").write_text("someone else's")
    with pytest.raises(InputError, match="holds other files"):
        run_shards(draw, JOBS, tmp_path, {})


def test_a_killed_local_worker_is_reported_and_a_rerun_finishes(tmp_path):
    gate = tmp_path / "gate"
    again = partial(run_shards, partial(draw_or_stall, gate), JOBS, tmp_path / "out", {}, processes=2)
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(again)
        wait_until(gate.exists)
        os.kill(int(gate.read_text()), signal.SIGKILL)
        with pytest.raises(CohaulError, match=r"a worker process died.*resume"):
            first.result()
    assert contents(again()) == EXPECTED


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_takes_its_workers_along_and_resumes(tmp_path, ending):
    gate, out = tmp_path / "gate", tmp_path / "out"
    script = f"""
import functools, signal
from cohaul.sim.bench.shards import run_shards
from tests.sim.shard_jobs import JOBS, draw_or_stall
signal.signal(signal.SIGINT, signal.default_int_handler)
run_shards(functools.partial(draw_or_stall, {str(gate)!r}), JOBS, {str(out)!r}, {{}}, processes=2)
"""
    with ExitStack() as stack:
        child = start(stack, "-c", script, stderr=subprocess.DEVNULL)
        wait_until(lambda: gate.exists() and len(list(out.glob("*.bin"))) == 7)
        child.send_signal(ending)
        child.wait(60)
        wait_until(lambda: has_ended(int(gate.read_text())))
    assert contents(run_shards(partial(draw_or_stall, gate), JOBS, out, {})) == EXPECTED


def test_a_cluster_that_loses_one_of_two_workers_gives_the_same_files(tmp_path):
    gate, contact = tmp_path / "gate", tmp_path / "scheduler.json"
    # Dask's web servers listen on every interface unless they are given an address too.
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with ThreadPoolExecutor(1) as pool, ExitStack() as stack:
        start(
            stack, "-m", "tests.sim.dask_node", "scheduler", *local, "--port", 0, "--scheduler-file", contact
        )
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        alone = "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path / "scratch"
        workers = [
            start(stack, "-m", "tests.sim.dask_node", "worker", address, *local, *alone) for _ in range(2)
        ]

        run = pool.submit(
            run_shards, partial(draw_or_stall, gate), JOBS, tmp_path / "out", {}, cluster=address
        )
        wait_until(lambda: gate.exists() or run.done())
        assert gate.exists(), run.result()
        (stalled,) = (worker for worker in workers if worker.pid == int(gate.read_text()))
        stalled.kill()
        assert contents(run.result(120)) == EXPECTED


def test_an_address_without_a_scheduler_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr(shards, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            run_shards(draw, JOBS, tmp_path, {}, cluster=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
