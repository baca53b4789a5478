from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cohaul.export.motion.adherence import ADHERENCE
from cohaul.export.motion.examples import Demonstration, make_examples
from cohaul.export.motion.maps import MAPS, SECONDS, demonstrate
from cohaul.export.motion.recorded import read_demonstrations
from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.mmd.spline import REST, tracks
from cohaul.runtime.recording import Recorder
from cohaul.runtime.scene import Team, load_scene

SCENES = Path(__file__).parents[3] / "benchmarks" / "scenes" / "patterns"
CSV = "trajectory,t,x,y\na,10,0,0\nb,0,0.5,0.5\na,12,0.5,0\nb,1,0.5,-0.5\n"


def read(tmp_path, text):
    (tmp_path / "trips.csv").write_text(text)
    return read_demonstrations(tmp_path / "trips.csv", 0.05, 3.0)


@pytest.mark.parametrize("name", MAPS)
def test_examples_follow_their_pattern_on_the_benchmark_map(name):
    random, scene = np.random.default_rng(0), MAPS[name].scene
    examples = make_examples(demonstrate(name, 100, random), scene, SECONDS, 100, random)
    paths = tracks(np.pad(examples, ((0, 0), (REST - 1, REST - 1), (0, 0)), "edge"))
    assert len(paths) > 95 and np.mean([ADHERENCE[name](path) for path in paths]) > 0.97
    assert set(scene.obstacles) == set(load_scene(SCENES / f"{name}-03-0.json").obstacles)


def test_trips_against_the_pattern_score_low():
    turn = np.linspace(0, np.pi, 64)
    clockwise_arc = 0.6 * np.stack([-np.cos(turn), np.sin(turn)], axis=1)
    wrong_way = np.linspace((-0.7, 0.2), (0.7, 0.2), 64)
    assert ADHERENCE["empty"](clockwise_arc) < 0.2 and ADHERENCE["highways"](clockwise_arc) == 0
    assert ADHERENCE["conveyor"](wrong_way) == 0 and ADHERENCE["conveyor"](wrong_way[::-1]) == 1
    assert ADHERENCE["drop-region"](np.linspace((0, -1), (0, 1), 64)) == 0


def test_trips_through_obstacles_are_refused():
    trip = Demonstration(np.array([0.0, 4.0]), np.array([(-0.6, 0), (0.6, 0)]))
    with pytest.raises(InputError, match="belong to this map"):
        make_examples([trip], MAPS["highways"].scene, 5.0, 4, np.random.default_rng(0))


SAVED_FORMS = {
    "plain": CSV,
    "semicolons": "\ufeff" + CSV.replace(",", ";").upper() + "\n;;;\n",
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "separator line": "sep=;\n" + CSV.replace(",", ";"),
    "title": "Trips; hall 2; Monday\n\n" + CSV,
    "accents stored in two ways": CSV.replace("a,10", "\u00e9,10").replace("a,12", "e\u0301,12"),
}


@pytest.mark.parametrize("text", SAVED_FORMS.values(), ids=SAVED_FORMS)
def test_a_csv_file_gives_each_trajectory_its_own_clock(tmp_path, text):
    first, second = read(tmp_path, text)
    assert first.times.tolist() == [0, 2] and second.points.tolist() == [[0.5, 0.5], [0.5, -0.5]]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (CSV.replace(",y", ",z"), "must name the columns"),
        (CSV.replace("a,12", "a,9"), "line 4: t: must rise"),
        ("Trips\n\n" + CSV.replace("a,12", "a,9"), "line 6: t: must rise"),
        (CSV.replace("-0.5", "nan"), "line 5: y: NaN"),
        (CSV.replace("-0.5", "-0,5"), "line 5: 5 values for 4 columns"),
        (CSV.replace("b,1", "B,1"), "'b' has only one row"),
        ("trajectory,t,x,y\na,0,0,0\na,1,0,0\n", "no trajectory that moves"),
    ],
)
def test_a_faulty_csv_file_is_refused_by_line(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, text)


def test_a_recording_is_cut_at_long_rests_and_keeps_short_pauses(tmp_path):
    scene = replace(MAPS["empty"].scene, robots=Team(0.05, ((-0.5, 0.0), (0.0, 0.8))))
    random = np.random.default_rng(0)
    with Recorder(tmp_path / "drive.mcap", scene) as recorder:
        for time in np.arange(0, 14, 0.1):
            x = np.interp(time, (1, 2, 3, 4, 9, 11), (-0.5, 0, 0, 0.5, 0.5, -0.5))
            poses = np.array([(x, 0, 0), (0, 0.8, 0)]) + random.normal(0, 0.002, (2, 3))
            recorder.sample(float(time), poses, np.zeros((0, 3)))
    there, back = read_demonstrations(tmp_path / "drive.mcap", 0.05, 3.0)
    assert (there.seconds, back.seconds) == pytest.approx((3, 2), abs=0.25)
    assert there.points[[0, -1], 0] == pytest.approx((-0.5, 0.5), abs=0.03)
