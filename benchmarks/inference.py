"""The time for 16 push candidates on one CPU thread, beside the same network in eager torch."""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial

import torch

from benchmarks.harness import say, start, table
from cohaul.export.model_folder import family_graphs
from cohaul.runtime.inference import load_model
from cohaul.runtime.inference.folder import open_folder

CANDIDATES = 16
BURST = 20  # calls in a row, so that neither side runs on caches that the other has just emptied
STAGES = {"sampler": ("sampler",), "sampler and ranker": ("sampler", "ranker")}


def milliseconds(calls: list[Callable[[], object]]) -> float:
    """In CPU time: on a busy machine the slower side is interrupted more often, which would flatter us."""
    began = time.process_time()
    for call in calls:
        call()
    return 1000 * (time.process_time() - began)


def timings(name: str, rounds: int) -> Iterator[tuple[str, str, float, float, float]]:
    """For each stage, our median and 99th percentile, and torch's median."""
    folder, model = open_folder(name), load_model(name, "onnxruntime")
    graphs = family_graphs(folder.manifest.family, model.settings, None)
    if model.device != "CPU" or folder.manifest.graphs["sampler"].usual_batch != CANDIDATES:
        raise SystemExit(f"{name}: this needs the CPU, and stored inputs with a batch of {CANDIDATES}")
    ours, eager = {}, {}
    for graph, (inputs, _) in folder.read_parity().items():
        ours[graph] = partial(model.run, graph, inputs)
        eager[graph] = partial(graphs[graph].run, inputs)
        graphs[graph].module.eval()
    for stage, parts in STAGES.items():
        our_times, eager_times = [], []
        for _ in range(rounds):
            our_times += [milliseconds([ours[part] for part in parts]) for _ in range(BURST)]
            eager_times += [milliseconds([eager[part] for part in parts]) for _ in range(BURST)]
        slow = statistics.quantiles(our_times, n=100)[-1]
        yield name, stage, statistics.median(our_times), slow, statistics.median(eager_times)


def main() -> None:
    rounds = start(__doc__).size(50, 1)
    torch.set_num_threads(1)
    rows = [row for name in ("dc", "cc", "ct") for row in timings(name, rounds)]
    table(
        ("Model", "Graphs", "ONNX Runtime (ms)", "99th percentile (ms)", "Eager torch (ms)", "Speed-up"),
        ((*row[:2], *(f"{time:.2f}" for time in row[2:]), f"{row[4] / row[2]:.1f}") for row in rows),
    )
    say(
        f"Median CPU time of {rounds * BURST} calls a side, in alternating bursts on one thread, NumPy "
        f"arrays in and out. The sampler draws {CANDIDATES} candidates through all flow steps. Torch "
        f"{torch.__version__} runs the same architecture, untrained, in inference mode."
    )


if __name__ == "__main__":
    main()
