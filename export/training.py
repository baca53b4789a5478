"""The training loop of every model. A run that is killed resumes from its checkpoint to the same result."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import torch

from cohaul.export.checkpoint import Checkpoint, load_checkpoint, save_checkpoint
from cohaul.runtime.errors import CohaulError, InputError

_log = logging.getLogger(__name__)
PEAK_RATE = 3e-3
_WARM_UP_STEPS = 200
_WEIGHT_DECAY = 0.02
_LARGEST_GRADIENT = 2.0


def train(
    model: torch.nn.Module,
    loss_at: Callable[[int], torch.Tensor],
    start: Checkpoint,
    path: Path,
    steps: int,
    save_every: int = 1000,
    peak_rate: float = PEAK_RATE,
) -> Checkpoint:
    """Minimise `loss_at(step)`. `start` says what is trained and how; a file at `path` must say the same."""
    optimizer = torch.optim.AdamW(model.parameters(), weight_decay=_WEIGHT_DECAY, fused=True)
    checkpoint = _resume(model, optimizer, start, path, steps) if path.exists() else start
    recent = []
    for step in range(checkpoint.step, steps):
        torch.manual_seed(step)
        optimizer.param_groups[0]["lr"] = _learning_rate(peak_rate, step, steps)
        optimizer.zero_grad()
        loss = loss_at(step)
        recent.append(loss.item())
        if not math.isfinite(recent[-1]):
            raise CohaulError(f"the loss is not finite at step {step}; {path} is as it was")
        torch.autograd.backward(loss)
        torch.nn.utils.clip_grad_norm_(model.parameters(), _LARGEST_GRADIENT, foreach=True)
        optimizer.step()
        if (step + 1) % save_every == 0 or step + 1 == steps:
            checkpoint = replace(
                start, weights=model.state_dict(), optimizer=optimizer.state_dict(), step=step + 1
            )
            save_checkpoint(path, checkpoint)
            _log.info("step %d of %d: loss %.3f", step + 1, steps, sum(recent) / len(recent))
            recent.clear()
    return checkpoint


def _resume(
    model: torch.nn.Module, optimizer: torch.optim.Optimizer, start: Checkpoint, path: Path, steps: int
) -> Checkpoint:
    checkpoint = load_checkpoint(path)
    if (checkpoint.config, checkpoint.provenance) != (start.config, start.provenance):
        raise InputError(f"{path}: was trained with {checkpoint.provenance}; repeat those, or move the file")
    model.load_state_dict(checkpoint.weights)
    optimizer.load_state_dict(checkpoint.optimizer)
    _log.info("resuming from step %d of %d", checkpoint.step, steps)
    return checkpoint


def _learning_rate(peak: float, step: int, steps: int) -> float:
    """A linear warm-up, times a cosine decay."""
    return peak * min(1, (step + 1) / _WARM_UP_STEPS) * (1 + math.cos(math.pi * step / steps)) / 2
