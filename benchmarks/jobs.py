"""Hundreds of jobs in a row, with the service killed at random moments."""

import logging
import multiprocessing
import random
import signal
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness import say, start, table
from cohaul.runtime.jobs.service import Settings
from cohaul.runtime.scene import scene_from_dict
from cohaul.runtime.task import Options
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.served import ServedFleet

STEP = 0.06  # m between goals
AHEAD = 4  # jobs that are kept in the queue
BUDGET = 1  # MB of recordings
LONGEST_LIFE = 600  # ticks, which is about ten jobs
FORK = multiprocessing.get_context("fork")


def place(number):
    """Along a serpentine, so that the robot's place tells which job it has done last."""
    row, column = divmod(number, 25)
    return STEP * ((24 - column if row % 2 else column) - 12), STEP * (row - 12)


class Lives:
    """Each life is a process with the service, the fleet and a client. What they note here outlasts it."""

    def __init__(self, folder, count, stride):
        self.folder, self.count = folder, count
        self.goals = np.array([place(1 + number // stride) for number in range(count)])
        self.robot = FORK.RawArray("d", place(0))
        self.ticks, self.kills = FORK.RawValue("q"), 0
        self.ids = FORK.RawArray("q", count)  # as acknowledged; 0 until then
        self.megabytes = FORK.RawArray("d", count)  # when the client saw each end; 0 until then
        self.furthest, self.returns = FORK.RawValue("q"), FORK.RawValue("q")
        self.tally = FORK.RawArray("q", 3)  # done, lost, and stored twice

    def run(self, chance=None):
        """With a `chance`, each life ends by SIGKILL."""
        while True:
            (life := FORK.Process(target=self._live)).start()
            last_tick = self.ticks.value + chance.randrange(LONGEST_LIFE) if chance else np.inf
            while life.is_alive() and self.ticks.value < last_tick:
                time.sleep(0.01)
            life.kill()
            life.join()
            if life.exitcode == 0:
                return
            if life.exitcode != -signal.SIGKILL:
                raise SystemExit("the service has crashed")
            self.kills += 1

    def _live(self):
        team = {"radius": 0.05, "starts": [self.robot[:]]}
        floor = {"format": 1, "bounds": [-1, -1, 1, 1], "robots": team, "tolerance": {"position": 0.02}}
        settings = Settings(self.folder, recording_budget=1e6 * BUDGET)
        with ExitStack() as stack:
            fleet = ServedFleet(
                stack, scene_from_dict(floor), Options(), Conditions(), settings, keep_trace=False
            )
            fleet.jobs.resume()
            for number in range(np.count_nonzero(self.megabytes), self.count):
                self._fill_queue(fleet, number)
                while not fleet.jobs.get(self.ids[number]).is_over:
                    fleet.advance(0.1, lambda now: self._watch(fleet))
                self.megabytes[number] = psutil.Process().memory_info().rss / 1e6
            states, ids = {job.id: job.state for job in fleet.jobs.list()}, set(self.ids)
            done = sum(states.get(each) == "done" for each in ids)
            self.tally[:] = done, len(ids - states.keys()), len(states.keys() - ids)

    def _fill_queue(self, fleet, first):
        for number in range(first, min(first + AHEAD, self.count)):
            if not self.ids[number]:
                job = fleet.jobs.submit(robots={"robot-0": self.goals[number]}, key=f"job {number}")
                self.ids[number] = job.id

    def _watch(self, fleet):
        self.ticks.value += 1
        self.robot[:] = fleet.robots[0, :2]
        distances = np.linalg.norm(self.goals - self.robot[:], axis=1)
        if distances.min() < STEP / 3:
            self.returns.value += int(distances.argmin() < self.furthest.value)
            self.furthest.value = distances.argmin()


if __name__ == "__main__":
    setup = start(__doc__)
    count = setup.size(setup.sample(500), 6)
    logging.disable(logging.ERROR)
    say(
        f"One robot in lockstep, with {AHEAD} jobs in the queue and a client that resumes them. SIGKILL "
        "falls at random, and the robot stays where it was. Each job has a goal of its own, and counts as "
        "done twice if the robot goes back there."
    )
    with tempfile.TemporaryDirectory() as folder:
        (lives := Lives(Path(folder), count, stride=1)).run(random.Random(0))
    row = [count, lives.kills, *lives.tally, lives.returns.value]
    table(["Jobs", "Kills", "Done", "Lost", "Stored twice", "Done twice"], [row])

    with tempfile.TemporaryDirectory() as folder:
        (lives := Lives(Path(folder), count, stride=10)).run()
        recorded = sum(file.stat().st_size for file in Path(folder).glob("recordings/*")) / 1e6
    early, last = lives.megabytes[count // 5], lives.megabytes[-1]
    say(
        f"Over {count} jobs without a kill, of which every tenth moves the robot, the process held "
        f"{early:.1f} MB after the first fifth and {last:.1f} MB at the end. The recordings took "
        f"{recorded:.2f} MB of a budget of {BUDGET} MB."
    )
