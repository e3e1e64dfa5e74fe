"""Building the classical schedulers from their parameters."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pktsched_baselines.kernels import echo, inference, threshold
from pktsched_baselines.schedulers.randomised import RandomisedRule
from pktsched_baselines.schedulers.two_bounded import value_table
from pktsched_gym.kernels import substitutes
from pktsched_gym.kernels.arrivals import ECHO, LEVELS
from pktsched_gym.kernels.rounds import PARITY, RECALL, TABLE
from pktsched_gym.model.batch import InstanceBatch
from pktsched_gym.model.instance import Instance, shares_of
from pktsched_gym.schedulers.base import Scheduler, Tunable
from pktsched_gym.schedulers.compiled import CompiledScheduler
from pktsched_gym.support.arrays import Array
from pktsched_gym.support.checks import real
from pktsched_gym.support.errors import PktSchedError, warn
from pktsched_gym.support.fingerprint import fingerprint
from pktsched_gym.support.spec import PHI, PHI2
from pktsched_gym.workloads.registry import make_workload
from pktsched_gym.workloads.traffic import sets_of_lags

EW_BETA = 1 + math.sqrt(2) / 2
EW_MEMORYLESS_BETA = 1.8608058531117033  # the largest root of β³ − 4β + 1

TUNING_ALPHAS = (1.0, 1.1, 1.2, 1.4, PHI, 1.8, 2.0, 2.3, PHI2, 3.0, 4.0, 6.0, 10.0, math.inf)
TUNING_BETAS = (1.0, 1.1, 1.25, PHI, 2.0, 3.0)
_TUNING_PACKETS = 200_000


def mg(alpha: float = PHI, beta: float | None = None) -> CompiledScheduler:
    alpha = real("alpha", alpha, 1)
    beta = alpha if beta is None else real("beta", beta, 1)
    if beta > alpha:
        raise PktSchedError(f"beta ({beta:g}) must not exceed alpha ({alpha:g})")
    made = CompiledScheduler("mg", threshold.mg, (alpha, beta), frontier_only=True)
    made.parameters, made.own_bound = {"alpha": alpha, "beta": beta}, _threshold_bound(alpha)
    return made


def edf_alpha(alpha: float = PHI) -> CompiledScheduler:
    alpha = real("alpha", alpha, 1)
    made = CompiledScheduler("edf-alpha", threshold.edf_alpha, [alpha], frontier_only=True)
    made.parameters, made.own_bound = {"alpha": alpha}, _threshold_bound(alpha)
    return made.changed(counts_slots=False)


def _threshold_bound(alpha: float) -> float | None:
    return 2.0 if alpha <= 2 else None


def greedy() -> Scheduler:
    return edf_alpha(1)


def edf() -> Scheduler:
    return edf_alpha(math.inf)


def random() -> Scheduler:
    return RandomisedRule("random")


def mg_prime() -> Scheduler:
    return CompiledScheduler("mg-prime", threshold.mg_prime, [PHI], frontier_only=True)


def rmix() -> Scheduler:
    return RandomisedRule("rmix").changed(counts_slots=False)


def remix() -> Scheduler:
    return RandomisedRule("remix").changed(is_threshold=False, counts_slots=False)


def rg() -> Scheduler:
    return RandomisedRule("rg")


def plan_m() -> Scheduler:
    words = substitutes.PLAN_M_WORDS
    return CompiledScheduler("plan-m", substitutes.plan_m, [PHI], words_per_packet=words)


def plan_m_memoryless() -> Scheduler:
    return CompiledScheduler("plan-m-memoryless", substitutes.plan_m_memoryless, [PHI])


def ew() -> Scheduler:
    return CompiledScheduler("ew", substitutes.ew, [EW_BETA, True], words_per_packet=1)


def ew_memoryless() -> Scheduler:
    return CompiledScheduler("ew-memoryless", substitutes.ew, [EW_MEMORYLESS_BETA, False])


class TunedMG(CompiledScheduler):
    """MG with the α and β that do best on instances that are never reported on."""

    def __init__(self, on: str | None = None) -> None:
        super().__init__("mg", threshold.mg, frontier_only=True)
        self.is_fixed = on is not None
        # A spec with options may name a file, which can change.
        tuner = _tuned_on.__wrapped__ if ":" in (on or "") else _tuned_on
        self._adopt(tuner(on or "uniform"), on or "uniform")

    def fit(self, workload: Tunable) -> Scheduler:
        instances = None if self.is_fixed else workload.for_tuning()
        if instances is None:
            return self
        fitted = self.changed()
        fitted._adopt(tune(instances, self.link_known), workload.name)
        return fitted

    def _adopt(self, pair: tuple[float, float], source: str) -> None:
        alpha, beta = pair
        self.numbers, self.own_bound = np.array(pair), _threshold_bound(alpha)
        self.parameters = {"alpha": alpha, "beta": beta, "tuned_on": source}


@functools.lru_cache(maxsize=32)
def _tuned_on(name: str) -> tuple[float, float]:
    workload = make_workload(name)
    return tune(workload.for_tuning() or workload.episodes(0, range(1)))


def tune(instances: Sequence[Instance], link_known: bool = False) -> tuple[float, float]:
    """The α and β on the grid with the best mean share."""
    kept, room = [], _TUNING_PACKETS
    for instance in instances:
        if room > 0:
            kept.append(instance.take(np.argsort(instance.release, kind="stable")[:room]))
            room -= len(instance)
    return _best_pair(tuple(kept), link_known)


@functools.lru_cache(maxsize=4)
def _best_pair(instances: tuple[Instance, ...], link_known: bool) -> tuple[float, float]:
    batch = InstanceBatch.of(instances)
    optimum, seeds = batch.solve(), np.zeros(len(batch), np.uint64)
    grid = [(a, b) for a in TUNING_ALPHAS for b in sorted({*TUNING_BETAS, a}) if b <= a]
    return max(
        grid,
        key=lambda pair: shares_of(
            mg(*pair).changed(link_known=link_known).play(batch, seeds), optimum
        ).mean(),
    )


class BestOnline(CompiledScheduler):
    """The best online policy for the workload at hand, or else for `on`, if it is solved."""

    minds_scale_and_order = True

    def __init__(self, on: str | None = None) -> None:
        super().__init__("best-online", threshold.best_online)
        self.is_fixed = on is not None
        if not self._adopt(make_workload(on or "two-bounded")):
            raise PktSchedError(
                f"on must be a two-bounded or an echo workload, or parity, table or recall, "
                f"not {on!r}"
            )

    def fit(self, workload: Tunable) -> Scheduler:
        if self.is_fixed:
            return self
        fitted = self.changed(is_fixed=True)
        if not fitted._adopt(workload):
            self._say_unsolved(workload.name)
            fitted.parameters = {**self.parameters, "is_substitute": True}
        return fitted

    def play(self, batch: InstanceBatch, seeds: Array) -> Array:
        origin = batch.given[0].origin if batch.given and not self.is_fixed else None
        if origin and fingerprint(origin.traffic) != fingerprint(make_workload("two-bounded").laws):
            self._say_unsolved("this instance")
        if any((link != 1).any() for link in batch.links or ()):
            warn("best-online is solved for one packet a step, and so is no ceiling on this link")
        return super().play(batch, seeds)

    def _say_unsolved(self, what: str) -> None:
        warn(
            f"best-online is not solved for {what}, and plays as it would on two-bounded. If that "
            "is an echo or a two-bounded workload, name it, as best-online:on=echo-8"
        )

    def _adopt(self, workload: Tunable) -> bool:
        laws = workload.laws or _common_laws(getattr(workload, "instances", None) or ())
        recipe = None if laws is None else laws.recipe
        if recipe is None or recipe["law"][0] not in (LEVELS, ECHO, PARITY, TABLE, RECALL):
            return False
        self.parameters = {"solved_for": workload.name}
        if recipe["law"][0] == ECHO:
            names = "min_lag", "max_lag", "repeat_chance", "horizon"
            self.rule, self.extra_words = echo.best_on_echo, 2 * int(recipe["max_lag"][0])
            self.numbers = np.array([recipe[name][0] for name in names], np.float64)
        elif (law := recipe["law"][0]) != LEVELS:
            size, masks = (
                int(recipe["max_lag"][0]),
                sets_of_lags(recipe[0]) if law == PARITY else [],
            )
            self.rule, self.extra_words = inference.best_on_rounds, len(masks) or size
            self.numbers = np.concatenate(
                [np.frombuffer(recipe.tobytes()), [self.extra_words], masks]
            )
        else:
            values, table = value_table(recipe)
            self.rule = threshold.best_online
            self.numbers = np.concatenate(
                [[len(values), len(table) - 1], values, table[1:].ravel()]
            )
            self.parameters["expected_value"] = float(table[0, 0])
        return True


def _common_laws(instances: Sequence[Instance]) -> Any:
    """The traffic that all the instances were drawn from, if they know it."""
    laws = {id(x.origin and x.origin.traffic): x.origin and x.origin.traffic for x in instances}
    return next(iter(laws.values())) if len(set(map(fingerprint, laws.values()))) == 1 else None
