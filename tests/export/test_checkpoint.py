from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from cohaul.export.checkpoint import load_checkpoint, save_checkpoint
from cohaul.runtime.errors import InputError
from tests.export import toy

SAMPLE = Path(__file__).parent / "samples" / "format-1.pt"


def test_a_stored_format_1_checkpoint_loads():
    checkpoint = load_checkpoint(SAMPLE)
    assert (checkpoint.family, checkpoint.config, checkpoint.step) == ("toy", {"width": 8}, 7)
    assert checkpoint.weights["encoder.weight"].shape == (2, 1, 3, 3)


def test_an_optimiser_and_numpy_figures_survive_the_round_trip(tmp_path):
    encoder = toy.networks(8)["encoder"]
    optimizer = torch.optim.AdamW(encoder.parameters())
    encoder(torch.ones(1, 1, 3, 3)).sum().backward()
    optimizer.step()
    saved = replace(
        load_checkpoint(SAMPLE), optimizer=optimizer.state_dict(), accuracy={"error": np.float32(0.5)}
    )
    save_checkpoint(tmp_path / "last.pt", saved)
    loaded = load_checkpoint(tmp_path / "last.pt")
    assert loaded.accuracy == {"error": 0.5}
    torch.testing.assert_close(loaded.optimizer["state"], saved.optimizer["state"])


def test_a_checkpoint_that_would_run_code_is_refused_without_running_it(tmp_path):
    class Toucher:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    torch.save({"format": 1, "weights": Toucher()}, tmp_path / "bad.pt")
    with pytest.raises(InputError, match="more than tensors and plain values"):
        load_checkpoint(tmp_path / "bad.pt")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "format: 2 is newer.*upgrade cohaul"),
        ({"format": None}, "not a cohaul checkpoint"),
        ({"config": "[1]"}, "damaged"),
        ({"family": ["push"]}, "damaged"),
        ({"weights": {"bias": torch.tensor([float("nan")])}}, "bias hold NaN"),
    ],
)
def test_a_newer_or_unsound_checkpoint_is_refused(tmp_path, change, message):
    torch.save(torch.load(SAMPLE, weights_only=True) | change, tmp_path / "odd.pt")
    with pytest.raises(InputError, match=rf"odd\.pt: .*{message}"):
        load_checkpoint(tmp_path / "odd.pt")


def test_a_truncated_file_or_one_flipped_bit_in_a_weight_is_noticed(tmp_path):
    data = SAMPLE.read_bytes()
    at = data.index(load_checkpoint(SAMPLE).weights["encoder.weight"].numpy().tobytes())
    for damaged in (b"", data[:2000], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]):
        (tmp_path / "cut.pt").write_bytes(damaged)
        with pytest.raises(InputError, match=r"cut\.pt: damaged"):
            load_checkpoint(tmp_path / "cut.pt")
