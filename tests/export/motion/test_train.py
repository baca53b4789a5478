import json

import numpy as np
import pytest

from cohaul.runtime.traces.file import read_trace
from tests.command_line import call_main


def test_a_users_own_bow_is_learned_and_routed(capsys, tmp_path):
    scene, trips, plan = tmp_path / "hall.json", tmp_path / "trips.csv", tmp_path / "plan.json"
    team = {"radius": 0.1, "starts": [[11, 1]], "goals": [[15, 1]]}
    scene.write_text(json.dumps({"bounds": [10, 0, 16, 4], "robots": team}))
    random, rows = np.random.default_rng(0), ["trajectory,t,x,y"]
    for trip in range(20):
        x, y = random.uniform(-0.3, 0.3, 2)
        rows += [
            f"{trip},{10 * u},{11 + 4 * u + x},{1 + 2 * np.sin(np.pi * u) + y}" for u in np.linspace(0, 1, 20)
        ]
    trips.write_text("\n".join(rows))

    trained = call_main(
        capsys, "train", "motion", scene, "--trajectories", trips, "--steps", 200, "--out", tmp_path
    )
    assert trained.status == 0, trained.err
    options = "--planner", "mmd-xecbs", "--policy", tmp_path / "hall", "--trace", plan
    assert call_main(capsys, "route", scene, *options).status == 0
    assert read_trace(plan).robots[:, 0, 1].max() == pytest.approx(3, abs=0.4)


def test_an_unknown_map_without_trajectories_exits_2(capsys, tmp_path):
    done = call_main(capsys, "train", "motion", "highway", "--out", tmp_path)
    assert done.status == 2 and "--trajectories" in done.err and not any(tmp_path.iterdir())
