"""What a comparison measured, and its summary."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pktsched_baselines.comparison import statistics
from pktsched_baselines.comparison.statistics import (
    Statistic,
    around,
    episode_margins,
    interval,
    mean_of_cases,
    run_margins,
    safe_mean,
)
from pktsched_baselines.comparison.suite import LEAK_CHECK
from pktsched_gym.model.instance import shares_of
from pktsched_gym.support.arrays import Array

COIN_SHARE = (2 + math.sqrt(2)) / 4
# A mean of shares is not quite the share of the means, and many runs get their chance at luck.
_LEAK_MARGIN, _LEAK_ERRORS = 0.001, 3.5


@dataclass
class Entry:
    """One scheduler on one case. A run is one of its training seeds."""

    values: Array  # (runs, episodes)
    lost: Array  # (runs, episodes), in packets
    invalid_actions: int
    parameters: list[dict[str, Any]]  # by run
    identities: Sequence[str | None] = ()  # by run; None, or none at all, where it is not known

    def identity_of(self, run: int) -> str | None:
        return self.identities[run] if self.identities else None


@dataclass
class Case:
    """One workload, in one setting, at one point of a sweep."""

    workload: str
    point: dict[str, Any]
    details: dict[str, Any]
    notes: list[str]
    packets: Array  # (episodes,)
    optimum: Array  # (episodes,)
    optimum_lost: Array  # (episodes,)
    entries: dict[str, Entry]
    identity: str | None = None  # of all its instances

    @property
    def label(self) -> str:
        return ", ".join([self.workload, *(f"{key}={value}" for key, value in self.point.items())])

    @property
    def is_scored(self) -> bool:
        return "floor" in self.details and "reference" in self.details and "suite" in self.details

    @property
    def is_leak_check(self) -> bool:
        is_coin = LEAK_CHECK in (self.workload, self.details.get("spec"))
        return (
            is_coin
            and self.details.get("link", 1) in (1, "1")
            and self.details.get("forecast_error", 1) == 1
        )

    def shares(self, name: str) -> Array:
        return shares_of(self.entries[name].values, self.optimum)

    def scores(self, name: str) -> Array:
        """0 at the task's floor, and 1 at its reference."""
        floor, reference = self.details["floor"], self.details["reference"]
        return np.asarray((self.shares(name) - floor) / (reference - floor))

    def leaks(self, name: str) -> bool:
        """Whether some run is clearly above what is possible without seeing the future."""
        shares = self.shares(name)
        if not self.is_leak_check or shares.shape[1] < statistics.FEWEST_TO_RESAMPLE:
            return False
        errors = shares.std(axis=1, ddof=1) / math.sqrt(shares.shape[1])
        return bool((shares.mean(axis=1) - _LEAK_ERRORS * errors > COIN_SHARE + _LEAK_MARGIN).any())

    def summary(self, name: str, baseline: str | None) -> dict[str, Any]:
        entry, shares = self.entries[name], self.shares(name)
        row = {"name": name, "value": safe_mean(entry.values), "share": float(shares.mean())}
        if (ends := interval(shares)) is not None:
            row["share_interval"] = [max(ends[0], 0.0), min(ends[1], 1.0)]
        row.update(
            interquartile_mean=statistics.interquartile_mean(shares), worst=float(shares.min())
        )
        row.update(worst_episode=int(shares.min(axis=0).argmin()), lost=float(entry.lost.mean()))
        if baseline is not None and name != baseline:
            row["difference"] = float(shares.mean() - self.shares(baseline).mean())
            if (paired := interval(shares, self.shares(baseline))) is not None:
                row["difference_interval"] = list(paired)
        if self.is_scored and ends is not None:
            floor, gap = self.details["floor"], self.details["reference"] - self.details["floor"]
            row["score"] = float(self.scores(name).mean())
            row["score_interval"] = [(end - floor) / gap for end in ends]
        if self.is_leak_check:
            row["leaks"] = self.leaks(name)
        row.update(runs=len(shares), invalid_actions=entry.invalid_actions)
        return {**row, "parameters": entry.parameters}


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    cases: list[Case]
    baseline: str | None
    record: dict[str, Any]  # versions, settings and seeds

    @property
    def names(self) -> list[str]:
        return list(self.cases[0].entries)

    @property
    def scored(self) -> list[Case]:
        return [case for case in self.cases if case.is_scored]

    @functools.cached_property
    def summaries(self) -> list[list[dict[str, Any]]]:
        """A row for each case and scheduler."""
        return [[case.summary(name, self.baseline) for name in self.names] for case in self.cases]

    @functools.cached_property
    def overall(self) -> list[dict[str, Any]]:
        """A row for each scheduler, over all the cases."""
        return self.summaries[0] if len(self.cases) == 1 else list(map(self._overall, self.names))

    def _overall(self, name: str) -> dict[str, Any]:
        shares = [case.shares(name) for case in self.cases]
        value = safe_mean([safe_mean(case.entries[name].values) for case in self.cases])
        row: dict[str, Any] = {"name": name, "value": value}
        row |= self._estimate("share", name, shares, mean_of_cases)
        if "share_interval" in row:
            row["share_interval"] = np.clip(row["share_interval"], 0, 1).tolist()
        counted = self.scored or self.cases
        theirs = [np.array([case.details["floor"]]) for case in self.scored]
        if self.baseline is not None:
            theirs = [case.shares(self.baseline).mean(axis=1) for case in counted]
        if theirs and name != self.baseline:
            ours = [case.shares(name).mean(axis=1) for case in counted]
            row["improvement"] = statistics.improvement(ours, theirs)
        if self.baseline is not None and name != self.baseline:
            base = [case.shares(self.baseline) for case in self.cases]
            differences = [a - b.mean(axis=0) for a, b in zip(shares, base, strict=True)]
            of_baseline = run_margins(base, mean_of_cases, self._is_shared(self.baseline))
            row |= self._estimate("difference", name, differences, mean_of_cases, of_baseline[::-1])
        if scores := [case.scores(name) for case in self.scored]:
            row |= self._estimate("score", name, scores, statistics.pooled_interquartile_mean)
            row |= self._estimate("mean_score", name, scores, mean_of_cases)
        if any(case.is_leak_check for case in self.cases):
            row["leaks"] = any(case.leaks(name) for case in self.cases)
        return row

    def _estimate(
        self, key: str, name: str, cases: list[Array], statistic: Statistic, *more: Any
    ) -> dict[str, Any]:
        centre = float(statistic([scores.mean(axis=1) for scores in cases]))
        if min(scores.shape[1] for scores in cases) < 2:
            return {key: centre}
        margins = (
            episode_margins(cases, statistic),
            run_margins(cases, statistic, self._is_shared(name)),
        )
        return {key: centre, f"{key}_interval": list(around(centre, [*margins, *more]))}

    def _is_shared(self, name: str) -> bool:
        """Whether the same runs played every case, and not an agent for each."""
        return name not in self.record.get("per_task", ())
