"""The network of adversary files that name no design. It counts packets, and is tied to a grid."""

from typing import Any

import numpy as np

from pktsched_agents.adversary.rollouts import Episodes, Rollouts
from pktsched_agents.kernels.moves import (
    INPUTS,
    OFFSETS,
    map_outputs,
    sample_moves,
    write_inputs,
)
from pktsched_agents.network.set_policy import Weights, linear
from pktsched_gym.model.grid import Grid
from pktsched_gym.support.arrays import Array
from pktsched_gym.support.checks import at_most
from pktsched_gym.support.limits import MAX_BATCH_FEATURES
from pktsched_gym.support.options import named

WIDTH = 128


def layer_sizes(grid: Grid) -> dict[str, tuple[int, int]]:
    outputs = (grid.max_slack + 2) * OFFSETS + 2
    return {"buffer": (WIDTH, INPUTS), "moves": (outputs, WIDTH)}


def forward(weights: Weights, inputs: Any) -> Any:
    return linear(weights, "moves", linear(weights, "buffer", inputs).clip(min=0))


class AdversaryPolicy:
    def __init__(self, grid: Grid, weights: Weights) -> None:
        self.grid, self.weights = grid, weights
        at_most(
            f"{named('value_levels')} × actions",
            grid.value_levels * grid.actions,
            MAX_BATCH_FEATURES,
        )
        self.outputs = np.empty((grid.value_levels, grid.actions), np.uint32)
        map_outputs(grid.value_levels, self.outputs)

    def inputs(self, observations: Array, playing: Array) -> tuple[Array, Array]:
        """Some environments' inputs, and their highest levels."""
        inputs, tops = (
            np.empty((len(playing), INPUTS), np.float32),
            np.empty(len(playing), np.int64),
        )
        write_inputs(
            observations, playing, self.grid.max_slack, self.grid.value_levels, inputs, tops
        )
        return inputs, tops

    def sample(
        self, observations: Array, masks: Array, playing: Array, rng: np.random.Generator
    ) -> Array:
        inputs, tops = self.inputs(observations, playing)
        logits = forward(self.weights, inputs)
        logits -= logits.max(axis=1, keepdims=True)
        odds, actions = np.exp(logits.clip(min=-60)), np.empty(len(playing), np.int64)
        sample_moves(odds, self.outputs, tops, masks, playing, rng.random(len(playing)), actions)
        return actions

    def play(self, rollouts: Rollouts, rng: np.random.Generator) -> Episodes:
        """The policy's own episodes: no replayed start, no slips and no polish."""
        return rollouts.play(lambda _, seen, masks, playing: self.sample(seen, masks, playing, rng))
