"""Carrying: the benchmark scenes, the cost of a check, the ranking of grasps, and the two map encoders."""

import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import torch

import cohaul
from benchmarks.harness import say, start, table
from cohaul.export.grasp.accuracy import METHOD, TOP, by_chance, measure, misses_before_success
from cohaul.export.grasp.labels import gather
from cohaul.export.grasp.train import Recipe, train_grasp_model
from cohaul.runtime.inference import load_model
from cohaul.runtime.plan import Limits
from cohaul.runtime.planners.carrying.haul import Haul
from cohaul.runtime.planners.carrying.ranking import embedding_affinity, geometric_affinity

SCENES = sorted((Path(__file__).parent / "scenes/carry").glob("*.json"))
SEED = 1  # the shipped model was made and tuned on seed 0
SETS = {"test": ("New layouts", 300), "unseen": ("New shapes", 210), "trio": ("Three robots", 120)}

MEASURES = (*(f"Top-{k} (%)" for k in TOP), "F1", "Weighted F1", "AUC")


def model_affinity(name):
    return partial(embedding_affinity, partial(load_model(name).run, "embedder"))


def cells(figures):
    return [
        *(f"{100 * figures[f'top_{k}']:.1f}" for k in TOP),
        *(f"{figures[name]:.3f}" for name in ("f1", "weighted_f1", "auc")),
    ]


def benchmark_scenes(setup, folder):
    paths, rows = setup.thinned(SCENES), []
    for name, command in (("`carry`", ["carry"]), ("`run`", ["run"]), ("`run --noise`", ["run", "--noise"])):
        passed, reports, seconds = 0, [], []
        for path in paths:
            began, trace = time.perf_counter(), folder / "trace.json"
            trace.unlink(missing_ok=True)
            arguments = [sys.executable, "-m", "cohaul", *command, path, "--json", "--trace", trace]
            report = json.loads(subprocess.run(arguments, capture_output=True, check=False).stdout)
            seconds.append(time.perf_counter() - began)
            if report["success"]:
                result = cohaul.Result(True, "", report, cohaul.read_trace(trace))
                passed += setup.passes(cohaul.load_scene(path), result)
            reports.append(report)
        worst = {key: max(report[key] for report in reports) for key in ("attempts", "planning_seconds")}
        rows.append(
            [
                name,
                f"{passed}/{len(paths)}",
                worst["attempts"],
                f"{worst['planning_seconds']:.2f}",
                f"{max(seconds):.1f}",
            ]
        )
    table(["Command", "Passed", "Attempts", "Planning (s)", "Whole command (s)"], rows)
    rng, shares = np.random.default_rng(SEED), []
    for haul in (Haul(cohaul.load_scene(path)) for path in paths):
        pairs = rng.choice(np.argwhere(haul.candidates.compatible(haul.scene.robots.radius)), 40)
        shares += [haul.is_feasible(pair) for pair in pairs.tolist()]
    say(
        "Each column has the worst of the `carry` scenes. Their doors are about 1 m wide, and a random "
        f"pair gets through {np.mean(shares):.0%} of the time, so the ranking is measured on harder scenes "
        "below."
    )


def check_times(scenes):
    seconds, agreed = {True: [], False: []}, 0
    for one in scenes:
        for label in seconds:
            for team in one.teams[one.feasible == label][:1].tolist():
                began = time.process_time()
                plan = Haul(one.scene, one.candidates).check(team, Limits(0.5))
                seconds[label].append(time.process_time() - began)
                agreed += (plan is not None) == label
    rows = [
        [name, len(times), f"{np.median(times):.3f}", f"{max(times):.3f}"]
        for name, times in (("Feasible", seconds[True]), ("Infeasible", seconds[False]))
    ]
    table(["Pair", "Checks", "Median (s)", "Worst (s)"], rows)
    say(
        "CPU time of one whole check of a random pair in the test scenes, with nothing cached. "
        f"The check agreed with the pair's label in {agreed} of "
        f"{sum(map(len, seconds.values()))} cases."
    )


def rankings(sets):
    rows, model, rescued = [], model_affinity("grasp"), 0
    for split, scenes in sets.items():
        name = SETS[split][0]
        ours, chance = measure(model, scenes), by_chance(scenes)
        for ranking, figures in (
            ("embedding", ours),
            ("geometric", measure(geometric_affinity, scenes)),
            ("random", chance),
        ):
            rows.append([name, f"{figures['scenes']} of {len(scenes)}", ranking, *cells(figures)])
        left_out = [one for one in scenes if not one.feasible.any()]
        rescued += sum(misses_before_success(model, Haul(one.scene)) < TOP[-1] for one in left_out)
    table(["Set", "Scenes that count", "Ranking", *MEASURES], rows)
    say(
        f"{METHOD} In {rescued} of the scenes that do not count, the model still finds a team within five "
        "tries."
    )


def encoders(setup, folder, scenes):
    rows, count, steps = [], setup.size(max(10, setup.sample(200)), 10), setup.size(setup.sample(1500), 2)
    for encoder in ("small", "resnet18"):
        model = train_grasp_model(Recipe(encoder, count, steps), folder)
        size = (model / "embedder.onnx").stat().st_size / 1e6
        rows.append([encoder, f"{size:.1f}", *cells(measure(model_affinity(model), scenes))])
    table(["Map encoder", "ONNX (MB)", *MEASURES], rows)
    say(
        f"Both are trained afresh on the same {count} scenes for {steps:,} steps, and tested on the new "
        "layouts."
    )


def main():
    setup = start(__doc__)
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        benchmark_scenes(setup, folder)
        sets = {
            split: gather(folder / "tests", split, setup.size(max(10, setup.sample(count)), 10), SEED)
            for split, (_, count) in SETS.items()
        }
        check_times(sets["test"])
        rankings(sets)
        encoders(setup, folder / "models", sets["test"])


if __name__ == "__main__":
    main()
