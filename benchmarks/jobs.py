"""Hundreds of jobs in a row, with the service killed at random moments."""

import json
import logging
import os
import random
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness import limit_target, say, start, table, target
from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.fleet import load_fleet
from cohaul.runtime.jobs.client import JobClient
from cohaul.runtime.jobs.service import Settings
from cohaul.runtime.jobs.wire import JobError
from cohaul.runtime.scene import scene_from_dict
from cohaul.runtime.task import Options
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.realtime import loopback_endpoint
from cohaul.sim.runs.served import ServedFleet

SCENE = {
    "format": 1,
    "bounds": [-1, -1, 1, 1],
    "robots": {"radius": 0.05, "starts": [[-0.72, -0.72]]},
    "tolerance": {"position": 0.02},
}
STEP = 0.06  # m between goals
AHEAD = 4  # jobs that are kept in the queue
BUDGET = 1  # MB of recordings


def place(number):
    """Along a serpentine, so that the robot's place tells which job it has done last."""
    row, column = divmod(number, 25)
    return STEP * ((24 - column if row % 2 else column) - 12), STEP * (row - 12)


class Client:
    """Keeps the queue filled, resumes it, and notes what a careful user would."""

    def __init__(self, jobs, count, stride):
        self.jobs, self.count, self.stride = jobs, count, stride
        self.acknowledged, self.over = [], []

    def step(self):
        """Returns the job that it has seen end, if any."""
        if len(self.acknowledged) < min(self.count, len(self.over) + AHEAD):
            number = len(self.acknowledged)
            job = self.jobs.submit(robots={"robot-0": place(number // self.stride)}, key=f"job {number}")
            self.acknowledged.append(job.id)
            return None
        job = self.jobs.wait(self.acknowledged[len(self.over)], timeout=0.1)
        if job.state == "held":
            self.jobs.resume()
        self.over += [job] * job.is_over
        return job if job.is_over else None

    def tally(self):
        """Jobs that are done, that are lost, and that exist beyond those acknowledged."""
        states = {job.id: job.state for job in self.jobs.list()}
        done = sum(states.get(number) == "done" for number in set(self.acknowledged))
        return done, len(set(self.acknowledged) - set(states)), len(set(states) - set(self.acknowledged))


def in_lockstep(count, folder):
    """Every job moves the robot. One that was done twice would send it back to an earlier goal."""
    chance, memory, kills, arrivals = random.Random(0), [], 0, [-1]
    goals = np.array([place(number) for number in range(count)])
    scene = scene_from_dict(SCENE)
    with ExitStack() as stack:
        settings = Settings(folder, recording_budget=1e6 * BUDGET)
        fleet = ServedFleet(stack, scene, Options(), Conditions(), settings, keep_trace=False)

        def each_tick(now):
            nonlocal kills
            distances = np.linalg.norm(goals - fleet.robots[0, :2], axis=1)
            if distances.min() < STEP / 3 and distances.argmin() != arrivals[-1]:
                arrivals.append(int(distances.argmin()))
            if len(client.over) < count / 2 and chance.random() < 0.005:  # a long last life would show a leak
                kills += 1
                fleet.restart()

        jobs = JobClient(
            fleet.connect(), 10, lambda: fleet.time, lambda seconds: fleet.advance(seconds, each_tick)
        )
        client = Client(jobs, count, 1)
        while len(client.over) < count:
            if client.step():
                memory.append(psutil.Process().memory_info().rss / 1e6)
        twice = len(arrivals) - len(set(arrivals))
        return [count, kills, *client.tally(), twice], memory


def with_processes(count, folder):
    """SIGKILL falls anywhere, inside a write too. Every tenth job moves the robot; the others are brief."""
    with ExitStack() as stack:
        fleet_file, log = _write_fleet(stack, folder), stack.enter_context((folder / "log").open("a"))

        def launch(*words):
            command = [sys.executable, "-m", "cohaul", words[0], fleet_file, *words[1:]]
            return subprocess.Popen(command, stderr=log, env=os.environ | {"XDG_STATE_HOME": str(folder)})

        for words in (["sim"], ["bridge", "robot-0"]):
            stack.callback(stack.enter_context(launch(*words)).terminate)
        client = Client(JobClient(stack.enter_context(Bus(load_fleet(fleet_file), "operator"))), count, 10)
        chance, kills, answered, finished = random.Random(0), 0, threading.Event(), threading.Event()

        def keep_killing():
            nonlocal kills
            while not finished.is_set():
                answered.clear()
                serve = "--serve", f"--state={folder / 'state'}", f"--recording-budget={BUDGET}"
                with launch("coordinator", *serve) as service:
                    answered.wait(120)
                    kills += not finished.wait(chance.uniform(0, 15))
                    service.kill()

        (killer := threading.Thread(target=keep_killing)).start()
        stack.callback(killer.join)
        stack.callback(lambda: (finished.set(), answered.set()))
        tally, deadline = None, time.monotonic() + 300 + 10 * count
        while tally is None and time.monotonic() < deadline:
            with suppress(JobError):
                if len(client.over) == count:
                    tally = client.tally()
                elif job := client.step():
                    print(f"seen {job.id}", file=log, flush=True)
                answered.set()
    if tally is None:
        raise SystemExit(f"only {len(client.over)} jobs were over in time")
    return [count, kills, *tally, _run_after_being_seen((folder / "log").read_text())]


def _run_after_being_seen(log):
    seen, again = set(), Counter()
    for reported, running in re.findall(r"seen (\d+)|job (\d+): running", log):
        again[running] += running in seen
        seen |= {reported} - {""}
    return sum(again.values())


def _write_fleet(stack, folder):
    options = {"endpoint": loopback_endpoint(stack)}
    motors = {"driver": "custom", "factory": "cohaul.drivers:RemoteDriver", "options": options}
    robot = {"name": "robot-0", "endpoint": loopback_endpoint(stack), "radius": 0.05, "motors": motors}
    fleet = {"format": 1, "scene": "scene.json", "bounds": SCENE["bounds"], "robots": [robot], "timeout": 0.5}
    fleet |= {key: loopback_endpoint(stack) for key in ("poses", "coordinator")}
    (folder / "scene.json").write_text(json.dumps(SCENE))
    (folder / "fleet.json").write_text(json.dumps(fleet))
    return folder / "fleet.json"


if __name__ == "__main__":
    count = start(__doc__).size(500, 4)
    logging.disable(logging.ERROR)
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        lockstep, memory = in_lockstep(count, Path(first))
        recorded = sum(file.stat().st_size for file in Path(first).glob("recordings/*")) / 1e6
        processes = with_processes(count, Path(second))
    say(
        f"One robot, with {AHEAD} jobs in the queue and a client that resumes them. In lockstep every job "
        "moves the robot, the service is restarted at random ticks of the first half, and a job counts as "
        "done twice if the robot returns to its goal. With processes every tenth job moves it, the service "
        "gets SIGKILL, and a job counts as done twice if it runs after the client saw it end."
    )
    table(
        ["", "Jobs", "Kills", "Done", "Lost", "Stored twice", "Done twice"],
        [["Lockstep", *lockstep], ["Processes", *processes]],
    )
    early, middle, last = (memory[round(share * (count - 1))] for share in (0.2, 0.6, 1))
    say(
        f"In lockstep the process held {early:.1f} MB after a fifth of the jobs, {middle:.1f} MB after three "
        f"fifths and {last:.1f} MB at the end. The recordings took {recorded:.2f} MB of a budget of "
        f"{BUDGET} MB."
    )
    sound = all(row[2] == count and not any(row[3:]) for row in (lockstep, processes))
    target("Jobs done exactly once, despite kills", "all", f"{lockstep[2] + processes[2]}/{2 * count}", sound)
    limit_target("Memory gained over the last four fifths", last - early, 5, "MB", 1)
