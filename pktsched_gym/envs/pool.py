"""The targets of the adversary's environment."""

from typing import Any

import numpy as np

from pktsched_gym.kernels.game import TARGET
from pktsched_gym.model.batch import InstanceBatch
from pktsched_gym.schedulers.base import Scheduler
from pktsched_gym.schedulers.registry import make_scheduler
from pktsched_gym.support.arrays import Array
from pktsched_gym.support.checks import at_most
from pktsched_gym.support.errors import PktSchedError
from pktsched_gym.support.limits import MAX_POOL


class Pool:
    """One scheduler or a list of them, with their runs in each game."""

    def __init__(self, given: Any, samples: int) -> None:
        self.is_list = isinstance(given, list | tuple)
        if self.is_list and not given:
            raise PktSchedError("a pool needs at least one target, and the list is empty")
        at_most("the number of targets", len(given) if self.is_list else 1, MAX_POOL)
        self.targets = [make_scheduler(each) for each in (given if self.is_list else [given])]
        self.names = [target.name for target in self.targets]
        self.records = np.zeros(len(self.targets), TARGET)
        self.records["is_randomized"] = [target.randomized for target in self.targets]
        self.records["samples"] = np.where(self.records["is_randomized"], samples, 1)

    @property
    def as_given(self) -> Scheduler | list[Scheduler]:
        return list(self.targets) if self.is_list else self.targets[0]

    def prepare(self, games: int, capacity: int) -> None:
        pairs = zip(self.targets, self.records["samples"].tolist(), strict=True)
        self.runs = [target.growing(games, capacity, samples) for target, samples in pairs]

    def finish(
        self, batch: InstanceBatch, games: Array, seeds: Array, is_new: Array, target_of: Array
    ) -> Array:
        """As `Growing.finish`, with each game's own target."""
        if len(self.runs) == 1:
            return self.runs[0].finish(batch, games, seeds, is_new)
        values, targets = np.empty(len(games)), target_of[games]
        for target in np.unique(targets).tolist():
            own = np.flatnonzero(targets == target)
            part = batch.select(batch.bounds[own])
            values[own] = self.runs[target].finish(part, games[own], seeds[own], is_new[own])
        return values
