"""GCo's three generators (Shaoul et al., Generative Collaboration), as flows that predict their end point.

Every flow step is unrolled into the exported graph, and all chance comes in through its inputs.
With x(t) = (1 - t) noise + t data, a network predicts the data, and dx/dt = (prediction - x) / (1 - t).
"""

import torch
from torch import Tensor, nn

from cohaul.export.push.networks import (
    CONTACT_FEATURES,
    CONTEXT,
    KEY,
    MOTION_FEATURES,
    contact_features,
    motion_features,
    perceptron,
)
from cohaul.runtime.planners.pushing.body import SITES
from cohaul.runtime.planners.pushing.encoding import SLIDES, UNUSED
from cohaul.runtime.planners.pushing.policy import MOST_ROBOTS

_CONDITION = CONTEXT + MOTION_FEATURES + MOST_ROBOTS
_TOKEN = CONTACT_FEATURES + 2
_FORBIDDEN = 1e3  # taken off a logit; it fits half precision
_FORBIDDEN_IN_TRAINING = 30
_NO_TARGET = -100  # what cross_entropy ignores
_SPARE_BUDGET_SHARE = 0.08  # of the training pushes
_SPACING_RADII = 2.1  # between two robots' centres
_LEAST_TIME_LEFT = 0.25  # bounds the weight of the last steps in the loss
_CONTINUOUS_WEIGHT = 4
_TRAJECTORY_WEIGHT = 8  # in `dc`, beside the loss of the contacts
_HUBER_WIDTH = 0.3


def _condition(context: Tensor, moving: Tensor, budget: Tensor) -> Tensor:
    return torch.cat([context, moving, budget], 1)


def _training_budget(sites: Tensor) -> Tensor:
    """One flag per robot that may be used. Now and then it is more than the push needed."""
    used = sites != UNUSED
    return (used | (torch.rand(len(sites), 1) < _SPARE_BUDGET_SHARE)).float()


def _euler_step(state: Tensor, end: Tensor, steps_left: int) -> Tensor:
    return end if steps_left == 1 else state + (end - state) / steps_left


class ContinuousFlow(nn.Module):
    """`cc` and `ct`: they differ in what the state means, not in the network."""

    def __init__(self, state_size: int, width: int, steps: int) -> None:
        super().__init__()
        self.steps = steps
        self.condition = nn.Linear(_CONDITION, width)
        self.time = nn.Embedding(steps, width)
        self.state = nn.Linear(state_size, width)
        self.trunk = perceptron(width, width, width, width, state_size)

    def forward(self, context: Tensor, motion: Tensor, budget: Tensor, noise: Tensor) -> Tensor:
        condition = self.condition(_condition(context, motion_features(context, motion), budget))
        state = noise
        for step in range(self.steps):
            end = self.trunk(torch.relu(condition + self.time.weight[step] + self.state(state)))
            state = _euler_step(state, end, self.steps - step)
        return state

    def loss(
        self, context: Tensor, ring: Tensor, keys: Tensor, motion: Tensor, sites: Tensor, state: Tensor
    ) -> Tensor:
        step = torch.randint(self.steps, (len(state),))
        time = step[:, None] / self.steps
        moving = motion_features(context, motion)
        condition = self.condition(_condition(context, moving, _training_budget(sites)))
        noisy = torch.lerp(torch.randn_like(state), state, time)
        end: Tensor = self.trunk(torch.relu(condition + self.time(step) + self.state(noisy)))
        return ((end - state) / (1 - time).clamp(min=_LEAST_TIME_LEFT)).square().mean() * _CONTINUOUS_WEIGHT


class DiscreteContinuousFlow(nn.Module):
    """`dc`: contact tokens and trajectories are generated together.

    A token is one of the ring's pixels, or "unused"; until its step comes it is "undecided", which is not
    the same thing. One token is decided per step, since two drawn at once would not know of each other.
    """

    steps = MOST_ROBOTS + 1

    def __init__(self, width: int) -> None:
        super().__init__()
        self.condition = nn.Linear(_CONDITION, width)
        self.time = nn.Embedding(self.steps, width)
        self.tokens = nn.ModuleList(nn.Linear(_TOKEN, width, bias=False) for _ in range(MOST_ROBOTS))
        self.state = nn.Linear(SLIDES, width)
        self.trunk = perceptron(width, width, width)
        self.query = nn.Linear(width, KEY + _TOKEN)
        self.end = nn.Linear(width, SLIDES)
        nn.init.normal_(self.time.weight, std=0.2)

    def forward(
        self,
        context: Tensor,
        motion: Tensor,
        budget: Tensor,
        noise: Tensor,
        ring: Tensor,
        keys: Tensor,
        odds: Tensor,
        spacing: Tensor,
    ) -> tuple[Tensor, Tensor]:
        """`odds` (n, 3, 65) is added to the logits: Gumbel noise, and a ban on what may not be drawn."""
        moving = motion_features(context, motion)
        tokens, table = _token_table(context, ring, keys, moving)
        known = self.condition(_condition(context, moving, budget))
        state = noise
        drawn = []
        crowded = torch.zeros_like(odds[:, 0])
        for step in range(self.steps):
            hidden = self._hidden(known + self.time.weight[step], state)
            state = _euler_step(state, self.end(hidden), self.steps - step)
            if step < MOST_ROBOTS:
                choice = (self._logits(hidden, table) + odds[:, step] - crowded).argmax(1, keepdim=True)
                token = _chosen(tokens, choice)
                known = known + self.tokens[step](token.flatten(1))
                crowded = crowded + _FORBIDDEN * _crowded_by(token, tokens, spacing)
                drawn.append(choice)
        return state, torch.cat(drawn, 1).float()

    def loss(
        self, context: Tensor, ring: Tensor, keys: Tensor, motion: Tensor, sites: Tensor, state: Tensor
    ) -> Tensor:
        step = torch.randint(self.steps, (len(state),))
        moving = motion_features(context, motion)
        choices = sites % (SITES + 1)
        tokens, table = _token_table(context, ring, keys, moving)
        known = self.condition(_condition(context, moving, _training_budget(sites))) + self.time(step)
        crowded = torch.zeros(len(state), SITES + 1)
        spacing = _SPACING_RADII * context[:, -2:-1].detach() - 1e-4
        for slot, embed in enumerate(self.tokens):
            token = _chosen(tokens, choices[:, slot, None])
            decided = (step > slot)[:, None]
            known = known + embed(token.flatten(1)) * decided
            crowded = crowded + _crowded_by(token.detach(), tokens.detach(), spacing) * decided
        hidden = self._hidden(known, torch.lerp(torch.randn_like(state), state, step[:, None] / self.steps))
        wanted = choices.gather(1, step.clamp(max=MOST_ROBOTS - 1)[:, None])[:, 0]
        wanted = wanted.masked_fill(step == MOST_ROBOTS, _NO_TARGET)
        logits = self._logits(hidden, table) - _FORBIDDEN_IN_TRAINING * crowded
        discrete = nn.functional.cross_entropy(logits, wanted)
        continuous = nn.functional.smooth_l1_loss(self.end(hidden), state, beta=_HUBER_WIDTH)
        return discrete + _TRAJECTORY_WEIGHT * continuous

    def _hidden(self, known: Tensor, state: Tensor) -> Tensor:
        return torch.relu(self.trunk(torch.relu(known + self.state(state))))

    def _logits(self, hidden: Tensor, table: Tensor) -> Tensor:
        logits: Tensor = (self.query(hidden)[:, None] @ table).flatten(1)
        return logits


def _token_table(context: Tensor, ring: Tensor, keys: Tensor, moving: Tensor) -> tuple[Tensor, Tensor]:
    """Features (n, features, 65) of the sites and of "unused", told apart by two flags; and with the keys."""
    sites = torch.cat([keys.transpose(1, 2), contact_features(context, ring, moving)], 1)
    unused = (torch.arange(SITES + 1) == SITES).float()
    flags = torch.stack([1 - unused, unused]).expand(ring.shape[0], -1, -1)
    table = torch.cat([nn.functional.pad(sites, (0, 1)), flags], 1)
    return table[:, KEY:], table


def _chosen(tokens: Tensor, choice: Tensor) -> Tensor:
    """The features (n, features, 1) of one token (n, 1) a row."""
    return tokens.gather(2, choice[:, None].expand(-1, _TOKEN, 1))


def _crowded_by(token: Tensor, tokens: Tensor, spacing: Tensor) -> Tensor:
    """1 for the sites too near `token` for a second robot."""
    apart = tokens[:, :2] - token[:, :2]
    return ((apart * apart).sum(1) < spacing * spacing).float() * tokens[:, -2] * token[:, -2]
