"""What the live page is told of jobs and plans, thinned so that it costs the control loop little."""

from itertools import islice

import numpy as np

from cohaul.runtime.arrays import Floats
from cohaul.runtime.coordinator.standing_task import Moment
from cohaul.runtime.jobs.board import Entry, JobBoard
from cohaul.runtime.jobs.wire import Aim, Overview, Way

_MOST_JOBS = 50
_MOST_AIMS = 8  # waiting jobs whose goals are drawn
_MOST_TROUBLES = 20
_MOST_ROBOTS = 300  # of one job or activity
_POINTS = 3000  # for the ways of all robots
_SAMPLES = 60  # of one way


def overview(board: JobBoard, moment: Moment) -> Overview:
    entries = list(islice(board.entries.values(), _MOST_JOBS))
    driving = sum(len(execution.crew[:_MOST_ROBOTS]) for execution in moment.running)
    samples = int(np.clip(_POINTS // max(driving, 1), 2, _SAMPLES))
    ways = []
    for execution in moment.running:
        if (rest := execution.rest()) is not None:
            lanes = _thinned(rest.robots[:, :_MOST_ROBOTS], samples).swapaxes(0, 1).tolist()
            objects = [(int(k), _thinned(poses, _SAMPLES).tolist()) for k, poses in rest.objects.items()]
            ways.append(Way(list(zip(execution.crew.tolist(), lanes, strict=False)), objects))
    return Overview(
        jobs=sorted([*board.recent, *(entry.job for entry in entries)], key=lambda job: job.id),
        open=len(board.entries),
        troubles=[trouble.reason for trouble in moment.troubles[:_MOST_TROUBLES]],
        aims=[
            _aim(entry) for place, entry in enumerate(entries) if entry in board.runs or place < _MOST_AIMS
        ],
        ways=ways,
        paths=[
            (index, _thinned(poses, _SAMPLES).tolist())
            for run in board.runs.values()
            for index, poses in run.work.paths.items()
        ],
    )


def _aim(entry: Entry) -> Aim:
    order = entry.order
    robots = list(islice(order.robots.items(), _MOST_ROBOTS))
    return Aim(entry.job.id, [*robots], [(k, goal) for k, goal in order.objects.items() if goal is not None])


def _thinned(values: Floats, most: int) -> Floats:
    kept = np.linspace(0, len(values) - 1, min(len(values), most)).round().astype(int)
    thinned: Floats = values[kept].round(3)
    return thinned
