"""The randomised rules, which state their chances."""

import threading

import numpy as np

from pktsched_baselines.kernels import expectation, threshold
from pktsched_gym.model.batch import InstanceBatch
from pktsched_gym.schedulers.compiled import CompiledScheduler
from pktsched_gym.support.arrays import Array
from pktsched_gym.support.limits import MAX_BUFFERS, MAX_EXPECTED_PACKETS


class _Memory(threading.local):
    def __init__(self) -> None:
        size, room = MAX_EXPECTED_PACKETS, MAX_EXPECTED_PACKETS * (MAX_BUFFERS + 1)
        self.scratch = expectation.Scratch(
            np.zeros(size, expectation.LANE),
            np.zeros(size, np.int64),
            np.zeros(size),
            np.zeros((2, room), expectation.BUFFER),
            np.zeros(4 * room, np.int32),
        )


_MEMORY = _Memory()  # pages that no instance reaches cost nothing


class RandomisedRule(CompiledScheduler):
    def __init__(self, name: str) -> None:
        rule = getattr(threshold, name)
        super().__init__(name, rule, randomized=True, frontier_only=name != "random")

    @property
    def chance_form(self) -> str:
        return self.kind

    def _expectations(self, batch: InstanceBatch, seeds: Array) -> Array:
        slotted, values = self.in_slots(batch).batch, np.empty(len(batch))
        bounds = np.ascontiguousarray(slotted.bounds, np.int64)
        arrays = slotted.packets, bounds, np.ascontiguousarray(seeds, np.uint64), values
        expectation.expect(expectation.RULES.index(self.kind), _MEMORY.scratch, *arrays)
        return values
