"""Teams of grasps labelled by the trajectory planner, in shards."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cohaul.export.grasp.scenes import Split, grasp_scene
from cohaul.export.shard_file import pack_shard, read_shard
from cohaul.runtime.arrays import Flags, Ints
from cohaul.runtime.planners.carrying.candidates import Candidates
from cohaul.runtime.planners.carrying.haul import Haul
from cohaul.runtime.scene import Scene, scene_from_dict, scene_to_dict
from cohaul.sim.bench.shards import run_shards

FORMAT = 1
SCENES_PER_SHARD = 10
CANDIDATES = 32  # of each scene; teams of few candidates share most of the search's work
_MOST_TEAMS = 400
_COLUMNS = ("scenes", "indices", "points", "bases", "slacks", "owners", "teams", "feasible")


@dataclass(frozen=True, eq=False)
class Labelled:
    scene: Scene
    candidates: Candidates
    teams: Ints  # (teams, robots), into the candidates
    feasible: Flags


def gather(
    folder: Path, split: Split, scenes: int, seed: int, processes: int = 1, cluster: str | None = None
) -> list[Labelled]:
    """This many scenes, rounded up to whole shards. The shards already in the folder are kept."""
    count = math.ceil(scenes / SCENES_PER_SHARD)
    jobs = {f"{split}-{index:05}.npz": (split, seed, index) for index in range(count)}
    settings = {"labels_format": FORMAT, "seed": seed}
    shards = run_shards(
        _label_shard, jobs, folder, settings, processes=processes, cluster=cluster, label=f"{split} labels"
    )
    return [one for shard in shards for one in read_labels(shard)]


def label_scene(split: Split, seed: int, index: int) -> Labelled:
    """A random sample of the teams whose robots fit beside each other."""
    rng = np.random.default_rng((seed, index))
    haul = Haul(grasp_scene(split, seed, index))
    haul = haul.among(haul.candidates[rng.choice(len(haul.candidates), CANDIDATES, replace=False)])
    compatible = np.triu(haul.candidates.compatible(haul.scene.robots.radius))
    if len(haul.scene.robots.starts) == 3:
        compatible = compatible[:, :, None] & compatible[:, None] & compatible
    teams = rng.permutation(np.argwhere(compatible))[:_MOST_TEAMS]
    feasible = np.array([haul.is_feasible(team) for team in teams.tolist()], bool)
    return Labelled(haul.scene, haul.candidates, teams, feasible)


def _label_shard(job: tuple[Split, int, int]) -> bytes:
    split, seed, shard = job
    indices = range(shard * SCENES_PER_SHARD, (shard + 1) * SCENES_PER_SHARD)
    return pack([label_scene(split, seed, index) for index in indices])


def pack(scenes: list[Labelled]) -> bytes:
    columns = {name: np.stack([getattr(one.candidates, name) for one in scenes]) for name in _COLUMNS[1:5]}
    teams = [np.pad(one.teams, ((0, 0), (0, 3 - one.teams.shape[1])), constant_values=-1) for one in scenes]
    columns |= {
        "scenes": np.array([json.dumps(scene_to_dict(one.scene)).encode() for one in scenes]),
        "owners": np.arange(len(scenes)).repeat([len(one.teams) for one in scenes]),
        "teams": np.concatenate(teams),
        "feasible": np.concatenate([one.feasible for one in scenes]),
    }
    return pack_shard(columns, FORMAT)


def read_labels(path: Path) -> list[Labelled]:
    shard = read_shard(path, _COLUMNS, FORMAT)
    scenes = []
    for number, text in enumerate(shard["scenes"]):
        scene = scene_from_dict(json.loads(text))
        own = shard["owners"] == number
        candidates = Candidates(*(shard[name][number] for name in _COLUMNS[1:5]))
        teams = shard["teams"][own, : len(scene.robots.starts)]
        scenes.append(Labelled(scene, candidates, teams, shard["feasible"][own]))
    return scenes
