import json

import pytest

from benchmarks.routing_scenes import SCENES, corridor, doors, wall
from cohaul.runtime.scene import obstacle_to_dict, scene_to_dict
from cohaul.runtime.traces.file import read_trace
from tests.command_line import call_main


def saved(folder, scene, *more_obstacles):
    document = scene_to_dict(scene)
    document["obstacles"] += map(obstacle_to_dict, more_obstacles)
    path = folder / "scene.json"
    path.write_text(json.dumps(document))
    return path


def test_a_plan_is_reported_and_written(capsys, tmp_path):
    scene, trace, page = saved(tmp_path, doors(5, 0)), tmp_path / "plan.json", tmp_path / "plan.html"
    done = call_main(capsys, "route", scene, "--json", "--trace", trace, "--html", page)
    report = json.loads(done.out)
    assert done.status == 0 and report["success"] and report["planner"] == "gspi"
    assert read_trace(trace).times[-1] == pytest.approx(report["task_seconds"])
    assert "<html" in page.read_text()


def test_a_walled_off_goal_exits_1_with_its_name(capsys, tmp_path):
    done = call_main(capsys, "route", saved(tmp_path, corridor(1), wall(1, 0, 1.1, 1)))
    assert done.status == 1 and "goal 0 at (1.80, 0.12) is unreachable" in done.out


def test_a_scenario_is_cut_to_its_first_rows_and_scaled(capsys, tmp_path):
    (tmp_path / "yard.map").write_text("type octile\nheight 3\nwidth 4\nmap\n....\n.@@.\n....\n")
    rows = [f"0\tyard.map\t4\t3\t0\t{row}\t3\t{row}\t3\n" for row in range(3)]
    (tmp_path / "yard.scen").write_text("".join(["version 1\n", *rows]))
    done = call_main(capsys, "route", tmp_path / "yard.scen", "--robots", 1, "--cell-size", 0.5, "--json")
    report = json.loads(done.out)
    assert report["cell_size"] == 0.5 and report["travel"] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["crowd/crowd-125.json", "--planner", "astar"], "choose from gspi, gspi-paper, pibt, tswap, c-unav"),
        (["crowd/crowd-125.json", "--robots", "3"], "only for MovingAI"),
        (["open/slalom-1.json"], "slalom-1.json: robots.goals"),
    ],
)
def test_bad_usage_exits_2_with_the_cause(capsys, arguments, message):
    done = call_main(capsys, "route", SCENES / arguments[0], *arguments[1:])
    assert done.status == 2 and message in done.err
