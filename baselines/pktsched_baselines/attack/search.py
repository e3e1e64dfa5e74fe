"""The search adversary: rounds of annealing, restarted from the best sketches of each size."""

import itertools
from typing import NamedTuple

import numpy as np

from pktsched_baselines.attack.state import AttackState
from pktsched_baselines.kernels import anneal
from pktsched_baselines.kernels.anneal import BEST, CURRENT, PROPOSED, Chains, accept, propose
from pktsched_gym.kernels.records import PACKET, record
from pktsched_gym.model.batch import InstanceBatch
from pktsched_gym.model.grid import Grid
from pktsched_gym.support.arrays import Array
from pktsched_gym.support.seeds import derive_seed

CHAINS = 32
_ELITES = 6  # kept for each size
_OFFERS = 6  # polished after each round


class _Elite(NamedTuple):
    ratio: float
    step: float
    sketch: Array


def search(state: AttackState, vary_step: bool = True) -> None:
    """With `vary_step` the grid's step is annealed too, since thresholds favour their own roots."""
    Search(state, vary_step).run()


def can_vary_step(grid: Grid) -> bool:
    return grid.value_levels <= 100  # past that, a larger step could overflow


def step_at(fraction: float) -> float:
    """One of the steps that are worth a try, from the finest at 0 to the coarsest at 1."""
    return float(1.1**3.9**fraction)


class Search:
    def __init__(self, state: AttackState, vary_step: bool = True, count: int = CHAINS) -> None:
        self.state, grid = state, state.grid
        self.vary_step = vary_step and can_vary_step(grid)
        self.rng = np.random.default_rng(derive_seed(state.seed, "search"))
        self.elites: dict[int, list[_Elite]] = {}
        self.packets = size = grid.max_packets
        sizes = {"max_packets": size, "max_slack": grid.max_slack, "levels": grid.value_levels}
        self.chains = Chains(
            record(anneal.SPACE, **sizes, samples=state.samples),
            state.setting.constraint(),
            np.zeros(count, anneal.CHAIN),
            np.zeros((count, 3), anneal.STATE),
            np.zeros((count, 3, size, 3), np.int64),
            np.zeros(grid.value_levels),
            np.zeros(count * size, PACKET),
            np.column_stack([np.arange(count) * size, np.zeros(count, np.int64)]),
        )
        self.batch = InstanceBatch(self.chains.packets, self.chains.bounds, size)

    def run(self) -> None:
        # Rounds start short, for slow targets and small budgets, and then cycle through lengths.
        lengths = itertools.chain(
            [25, 50, 100, 200], itertools.cycle([400, 800, 400, 1600, 400, 3200])
        )
        while True:
            self.anneal(next(lengths))
            if self.state.is_over:
                return

    def retarget(self, state: AttackState) -> None:
        """Go on against a changed target. The old elites stay as starts until they are beaten."""
        self.state = state
        for elites in self.elites.values():
            elites[:] = [elite._replace(ratio=1 + (elite.ratio - 1) * 0.9) for elite in elites]

    def anneal(self, length: int) -> None:
        """One round. Afterwards `batch` holds each chain's best instance."""
        state, chains = self.state, self.chains
        self._restart(length)
        coins = np.full(len(chains.chains), self.rng.integers(2**63), np.uint64)
        try:
            for iteration in range(length):
                propose(chains, PROPOSED if iteration else CURRENT)
                values = state.target.mean_values(self.batch, coins, state.samples)
                accept(chains, values, self.batch.solve())
                state.count(len(coins))
                if state.is_over:
                    break
        except KeyboardInterrupt:
            state.is_interrupted = True
            self._collect()
            raise
        self._collect()

    def _restart(self, length: int) -> None:
        chains, rng = self.chains, self.rng
        for k, chain in enumerate(chains.chains):
            start, heat = self._start()
            size = self.packets
            if rng.random() < 0.6:  # grow a little at a time, so that every packet has a use
                size = min(size, max(len(start.sketch), 3) + int(rng.integers(0, 7)))
            chain["coins"], chain["most"] = rng.integers(2**63), size
            chain["temperature"], chain["cooling"] = heat / size, 0.15 ** (1 / length)
            chain["drift"] = 0.6 * self.vary_step
            chains.states[k] = len(start.sketch), start.step, 0.0
            chains.sketches[k, :, : len(start.sketch)] = start.sketch

    def _start(self) -> tuple[_Elite, float]:
        rng = self.rng
        if not self.elites or rng.random() < 0.25:
            step = step_at(rng.random()) if self.vary_step else self.state.grid.value_step
            return _Elite(0.0, step, np.array([[1, 1, 0]])), rng.uniform(0.1, 0.4)
        ranked = sorted(self.elites.values(), key=lambda elites: -elites[0].ratio)
        elites = ranked[int(len(ranked) * rng.random() ** 2)]
        return elites[int(len(elites) * rng.random() ** 2)], 0.3 * 0.03 ** rng.random()

    def _collect(self) -> None:
        """Polish the chains that most improve on the elites of their size."""
        chains = self.chains
        propose(chains, BEST)
        best = chains.states[:, BEST]
        records = np.ones(self.packets + 1)
        for size, find in self.state.by_size.items():
            records[size:] = np.maximum(records[size:], find.grid_ratio)
        promise = best["ratio"] - records[best["count"]]
        _, distinct = np.unique(-promise.round(9), return_index=True)
        for k in distinct[: 1 if self.state.is_interrupted else _OFFERS].tolist():
            find = self.state.offer(self.batch.instance(k))
            sketch = chains.sketches[k, BEST, : best["count"][k]].copy()
            self._archive(_Elite(find.ratio, best["step"][k], sketch), len(find.instance))
        self.state.offer(self.batch.instance(int(best["ratio"].argmax())))

    def _archive(self, elite: _Elite, size: int) -> None:
        others = [old for old in self.elites.get(size, []) if abs(old.ratio - elite.ratio) > 1e-5]
        self.elites[size] = sorted([elite, *others], key=lambda each: -each.ratio)[:_ELITES]
