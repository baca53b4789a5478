"""The parts of a push model. Lengths are in the body's unit; runtime's encoding.py defines the inputs."""

import itertools

import torch
from torch import Tensor, nn

from cohaul.runtime.planners.pushing.body import TURN_WEIGHT
from cohaul.runtime.planners.pushing.encoding import RING_FEATURES
from cohaul.runtime.planners.pushing.policy import WAYPOINTS

CONTEXT = 34  # it ends with the encoder's two `scale` values
KEY = 24
MOTION_FEATURES = 7
CONTACT_FEATURES = RING_FEATURES + 9

_PUSH_FEATURES = 2 * 64 + CONTEXT + MOTION_FEATURES
_LEAST_EFFORT = 0.2  # less means that the robots lost the object
_EFFORT_WEIGHT = 4.0
_LEAST_SPREAD = 0.03  # keeps the likelihood bounded


def perceptron(*widths: int) -> nn.Sequential:
    layers = [part for pair in itertools.pairwise(widths) for part in (nn.Linear(*pair), nn.ReLU())]
    return nn.Sequential(*layers[:-1])


class Encoder(nn.Module):
    """Runs once per shape: a context for the whole object, and a key for each site on its ring."""

    def __init__(self) -> None:
        super().__init__()
        self.image = nn.Sequential(
            nn.AvgPool2d(2),
            nn.Conv2d(1, 8, 4, 2, 1),
            nn.ReLU(),
            nn.Conv2d(8, 12, 4, 2, 1),
            nn.ReLU(),
            nn.Conv2d(12, 12, 4, 2, 1),
            nn.ReLU(),
            nn.Flatten(),
        )
        self.sites = perceptron(RING_FEATURES, 32, 32)
        self.context = perceptron(12 * 4 * 4 + 32 + 2, 64, CONTEXT - 2)
        self.keys = nn.Linear(32, KEY)
        self.key_shift = nn.Linear(CONTEXT, 32)

    def forward(self, image: Tensor, ring: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
        sites = self.sites(ring)
        context = torch.cat([self.context(torch.cat([self.image(image), sites.mean(1), scale], 1)), scale], 1)
        return context, self.keys(torch.relu(sites + self.key_shift(context)[:, None]))


def motion_features(context: Tensor, motion: Tensor) -> Tensor:
    """The motion, its direction on the limit surface, and its size."""
    weighted = torch.cat([motion[:, :2], motion[:, 2:] * context[:, -1:]], 1)
    size = (weighted * weighted).sum(1, keepdim=True).add(1e-6).sqrt()
    return torch.cat([motion[:, :2], motion[:, 2:] * TURN_WEIGHT, weighted / size, size], 1)


def contact_features(context: Tensor, ring: Tensor, moving: Tensor) -> Tensor:
    """The sites, with how each lies to the motion and to the force that the motion needs.

    The result is (n, features, sites): with the long axis last, every step works on contiguous rows.
    """
    sites = ring.shape[1]
    rows = ring.transpose(1, 2).flatten(1)
    x, y, normal_x, normal_y, arm = torch.split(rows[:, : 5 * sites], sites, 1)
    radius, gyration = torch.split(context[:, -2:], 1, 1)
    along_x, along_y, spin = torch.split(moving[:, 3:6], 1, 1)
    pressing = -(along_x * normal_x + along_y * normal_y)
    shearing = along_y * normal_x - along_x * normal_y
    advancing = pressing - spin / gyration * arm
    passing = shearing + spin / gyration * (x * normal_x + y * normal_y - radius)
    off_line = 3 * (x * along_y - y * along_x - radius * shearing - gyration * spin)
    signed = torch.cat([shearing, passing, off_line], 1)
    features = torch.cat([rows, pressing, advancing, torch.relu(-advancing), signed, signed.abs()], 1)
    return torch.unflatten(features, 1, (CONTACT_FEATURES, sites))


class Ranker(nn.Module):
    """A Laplace distribution for each axis of a push's miss, in miss_scale, and perhaps its effort."""

    def __init__(self, efforts: bool = False) -> None:
        super().__init__()
        self.each = perceptron(CONTACT_FEATURES + 2 * WAYPOINTS + MOTION_FEATURES + 2, 96, 64)
        self.together = perceptron(_PUSH_FEATURES, 128, 128, 6)
        self.log_effort = perceptron(_PUSH_FEATURES, 64, 32, 1) if efforts else None

    def forward(
        self, context: Tensor, motion: Tensor, contacts: Tensor, used: Tensor, slides: Tensor
    ) -> tuple[Tensor, ...]:
        """The expected size of the miss, and the median effort."""
        features = self._features(context, motion, contacts, used, slides)
        median, spread = self._distribution(features)
        # E|X| = |m| + b exp(-|m| / b), for a Laplace distribution of median m and scale b.
        expected = median.abs() + spread * torch.exp(-median.abs() / spread)
        miss = (expected * expected).sum(1).sqrt()
        return (miss,) if self.log_effort is None else (miss, self.log_effort(features).sum(1).exp())

    def loss(self, context: Tensor, misses: Tensor, efforts: Tensor, **push: Tensor) -> Tensor:
        """`efforts` is NaN where it was not measured."""
        features = self._features(context, **push)
        median, spread = self._distribution(features)
        loss = ((misses - median).abs() / spread + spread.log()).mean()
        if self.log_effort is not None:
            measured = efforts.isfinite()
            predicted = self.log_effort(features[measured]).sum(1)
            errors = predicted - efforts[measured].clamp(min=_LEAST_EFFORT).log()
            loss = loss + _EFFORT_WEIGHT * errors.abs().sum() / len(efforts)
        return loss

    def _features(
        self, context: Tensor, motion: Tensor, contacts: Tensor, used: Tensor, slides: Tensor
    ) -> Tensor:
        moving = motion_features(context, motion)
        shared = torch.cat([moving, context[:, -2:]], 1)[:, None].expand(-1, contacts.shape[1], -1)
        own = contact_features(context, contacts, moving).transpose(1, 2)
        each = self.each(torch.cat([own, slides, shared], 2))
        each = torch.relu(each) * used[:, :, None]
        return torch.cat([each.sum(1), each.amax(1), context, moving], 1)

    def _distribution(self, features: Tensor) -> tuple[Tensor, Tensor]:
        median, spread = self.together(features).chunk(2, 1)
        return median, nn.functional.softplus(spread) + _LEAST_SPREAD
