"""The set policy as a torch module."""

from typing import Any

import torch
from torch import Tensor, nn

from pktsched_agents.kernels.inputs import Inputs
from pktsched_agents.kernels.network import PASSED_OVER
from pktsched_agents.network.set_policy import forward, layer_sizes
from pktsched_gym.model.observation import ObservationOptions
from pktsched_gym.support.arrays import Array


def linear_layers(sizes: dict[str, tuple[int, int]]) -> dict[str, nn.Linear]:
    return {name: nn.Linear(inputs, outputs) for name, (outputs, inputs) in sizes.items()}


class SetNetwork(nn.ModuleDict):
    def __init__(self, width: int, options: ObservationOptions) -> None:
        super().__init__(linear_layers(layer_sizes(width, options)))

    def forward(self, inputs: Inputs, window: int) -> tuple[Tensor, Tensor]:
        """Each buffer's scores, one for each action, and its summary."""
        weights = dict(self.named_parameters())
        device = weights["score.bias"].device
        tensors: Any = Inputs._make(torch.from_numpy(array).to(device) for array in inputs)
        found, summary = forward(weights, tensors, _pool)
        scores = found.new_full((len(summary), window), PASSED_OVER)
        return scores.index_put((tensors.owners, tensors.actions), found), summary


def _pool(rows: Tensor, counts: Tensor) -> Tensor:
    sums = rows.new_zeros(len(counts), rows.shape[1])
    return sums.index_add(0, torch.repeat_interleave(counts), rows)


def arrays_of(module: nn.Module) -> dict[str, Array]:
    return {name: tensor.cpu().numpy().copy() for name, tensor in module.state_dict().items()}


def load_arrays(module: nn.Module, arrays: dict[str, Array]) -> None:
    module.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})
