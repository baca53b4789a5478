import csv
import json

import numpy as np
import pytest

from cohaul.runtime.scene import load_scene
from cohaul.runtime.task import Options
from cohaul.runtime.traces.trace import Result, Trace
from cohaul.sim.bench import Row, bench, find_scenes, run_scene, summarise
from cohaul.sim.bench.judging import ask_judge
from cohaul.sim.bench.table import FIGURES, to_csv
from cohaul.sim.runs.conditions import Conditions
from tests.command_line import call_main

WALL = {"shape": "box", "size": [0.1, 2], "pose": [0, 0]}


def write_scene(path, goal=0.5, **fields):
    robots = {"radius": 0.05, "starts": [[-0.5, 0]], "goals": [[goal, 0]]}
    path.write_text(json.dumps({"format": 1, "bounds": [-1, -1, 1, 1], "robots": robots} | fields))


@pytest.fixture
def scenes(tmp_path):
    folder = tmp_path / "scenes"
    folder.mkdir()
    write_scene(folder / "far.json")
    write_scene(folder / "near.yaml", goal=-0.2)
    (folder / "floor.yaml").write_text("image: floor.pgm\nresolution: 0.05\n")
    (folder / "notes.txt").write_text("not a scene")
    return folder


def rows_of(capsys, *arguments):
    return json.loads(call_main(capsys, "bench", "--json", *arguments).out)["rows"]


def pretend(scene, options, conditions):
    if scene.robots.goals[0][0] < 0:
        raise ZeroDivisionError
    return Result(True, "", {"segments": 4, "planning_seconds": 2.0, "own": options.seed}, None)


def test_the_table_lists_each_scene_and_says_why_one_failed(scenes, capsys):
    assert call_main(capsys, "bench", scenes).status == 0
    write_scene(scenes / "walled.json", obstacles=[WALL])
    done = call_main(capsys, "bench", scenes)
    lines = done.out.splitlines()
    assert done.status == 1
    assert [line.split()[:2] for line in lines[1:4]] == [
        ["far.json", "yes"],
        ["near.yaml", "yes"],
        ["walled.json", "NO"],
    ]
    assert lines[-2] == "2 of 3 passed, 0 scraped"
    assert lines[-1].startswith("walled.json: ") and len(lines[-1]) > 25


def test_two_processes_simulate_the_same_runs_as_a_direct_call(scenes, capsys):
    rows = rows_of(capsys, scenes, "--noise", "--seed", 3, "--jobs", 2)
    for row in rows:
        direct = run_scene(load_scene(scenes / row["scene"]), Options(seed=3), Conditions(noise=True))
        assert direct.trace.kind == "run"
        assert row["passed"] and row["travel"] == direct.report["travel"]
    assert len(rows) == 2


def test_a_rerun_runs_only_the_changed_scene_and_refuses_other_options(scenes, tmp_path, capsys):
    out = "--out", tmp_path / "out"
    before = rows_of(capsys, scenes, *out)
    write_scene(scenes / "near.yaml", goal=0.1)
    after = rows_of(capsys, scenes, *out)
    assert after[0] == before[0]  # its planning time too, so it did not run again
    assert after[1]["travel"] > before[1]["travel"] + 0.2
    done = call_main(capsys, "bench", scenes, *out, "--seed", 1)
    assert done.status == 2 and "seed was 0, is now 1" in done.err

    next((tmp_path / "out").glob("far*")).write_text("{")
    done = call_main(capsys, "bench", scenes, *out)
    assert done.status == 2 and "delete it" in done.err


def test_a_name_that_looks_like_a_formula_stays_text_in_the_csv(scenes, tmp_path, capsys):
    write_scene(scenes / '=SUM(1,2) "é".json')
    call_main(capsys, "bench", scenes, "--csv", tmp_path / "table.csv")
    first, *others = csv.DictReader((tmp_path / "table.csv").read_text("utf-8").splitlines())
    assert first["scene"] == '\'=SUM(1,2) "é".json'
    assert [row["scene"] for row in others] == ["far.json", "near.yaml"]
    assert float(first["travel"]) == pytest.approx(1.0, abs=0.11)


def test_the_csv_gives_a_figure_to_six_decimals():
    figures = dict.fromkeys(FIGURES) | {"travel": 0.1 + 0.2, "task_seconds": 2 / 3}
    row = Row(scene="a", passed=True, scraped=False, reason="", report={}, verdict=None, **figures)
    (written,) = csv.DictReader(to_csv([row]).decode().splitlines())
    assert (written["travel"], written["task_seconds"]) == ("0.3", "0.666667")


def test_a_judge_can_overrule_a_success(scenes, tmp_path, capsys):
    judge = tmp_path / "judge.py"
    judge.write_text("""
import json, sys
scene, trace = (json.load(open(name)) for name in sys.argv[1:])
too_far = trace["robots"][-1][0][0] > 0 and scene["robots"]["radius"] == 0.05
print(json.dumps({"faults": ["too far"] * too_far, "scraped": True}))
sys.exit(too_far)
""")
    far, near = rows_of(capsys, scenes, "--judge", judge)
    assert far["report"]["success"] and not far["passed"] and "too far" in far["reason"]
    assert near["passed"] and near["scraped"]

    judge.write_text("import absent_module")
    done = call_main(capsys, "bench", scenes, "--judge", judge)
    assert done.status == 2 and "absent_module" in done.err


def test_a_judge_gets_the_held_stretch_of_a_simulated_carry(tmp_path):
    judge = tmp_path / "judge.py"
    judge.write_text("import sys; print(open(sys.argv[2]).read())")
    grips = np.array([[-1, -1], [0, 2], [0, 2], [0, -1]])
    trace = Trace("run", np.arange(4.0), np.zeros((4, 2, 2)), np.zeros((4, 1, 3)), None, grips=grips)
    seen = ask_judge(judge, b"{}", trace)
    assert (seen["t"], seen["grasps"]) == ([1, 2], [0, 2])


def test_a_crash_costs_one_row(scenes, monkeypatch):
    monkeypatch.setattr("cohaul.sim.bench.running.run_scene", pretend)
    rows = bench(find_scenes(scenes), Options(seed=5))
    assert (rows[0].report["own"], rows[0].planning_per_push_seconds) == (5, 0.5)
    assert "ZeroDivisionError" in rows[1].reason
    summary = summarise(rows)
    assert (summary["passed"], summary["median"]["pushes"], summary["max"]["travel"]) == (1, 4, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent"], "absent: cannot list"),
        (["."], "holds no scene (.json, .yaml, .yml, .scen); try scenes"),
        (["scenes", "--planner", "magic"], "magic"),
        (["scenes", "--judge", "absent.py"], "absent.py: cannot read"),
        (["scenes", "--out", "scenes"], "holds other files"),
        (["scenes", "--out", "scenes/notes.txt"], "notes.txt"),
        (["scenes", "--jobs", 2, "--cluster", "127.0.0.1:1"], "not both"),
    ],
)
def test_wrong_use_exits_2_with_the_cause(scenes, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(scenes.parent)
    done = call_main(capsys, "bench", *arguments)
    assert done.status == 2 and message in done.err


def test_one_bad_scene_is_named_before_anything_runs(scenes, tmp_path, capsys):
    write_scene(scenes / "zz.json", obstacle=[])
    done = call_main(capsys, "bench", scenes, "--out", tmp_path / "out")
    assert done.status == 2 and "zz.json" in done.err
    assert not (tmp_path / "out").exists()
