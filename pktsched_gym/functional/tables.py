"""A pool of instances, solved on the host and laid end to end in tables of fixed sizes.

Packets lie in the order in which they begin to stand in for the future (see `kernels.hindsight`).
So all that matter at a release time are one short stretch of them, which a step reads as *lanes*.
Every order comes from ranks that are taken here, in float64.
"""

import math
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pktsched_gym.kernels.link import ESTIMATE, KNOWN, RECENT
from pktsched_gym.kernels.observe import RATE_SCALE, STEP_SCALE
from pktsched_gym.kernels.records import ENTRIES
from pktsched_gym.kernels.releases import RELEASE, list_releases
from pktsched_gym.model.batch import InstanceBatch
from pktsched_gym.model.capacity import NO_LINK, capacities_in
from pktsched_gym.model.instance import Instance
from pktsched_gym.support.arrays import Array
from pktsched_gym.support.checks import at_most
from pktsched_gym.support.errors import PktSchedError
from pktsched_gym.support.limits import MAX_INT32, MAX_LANES, MAX_POOL_ROWS, VALUES_IN_FLOAT32

Table = dict[str, Any]  # columns of equal length, by name
_OTHERWISE = "play it in Scheduler-v0, which counts in 64 bits"
STATISTICS = ("seen", "mean_slack", "slack_spread", "mean_value", "spread", "trend")


class Needs(NamedTuple):
    """What the tables must hold besides the packets."""

    link: bool
    estimate: bool  # whether deadlines are estimated, so that their order is found in each step
    history: bool


class Tables(NamedTuple):
    episodes: Table
    packets: Table
    releases: Table  # each episode's last is at time 0, and says that it has no more
    steps: Table  # from step 0 to one past the last in which anything changes


class Sizes(NamedTuple):
    lanes: int
    packets: int
    releases: int
    steps: int


def tabulate(instance: Instance, needs: Needs) -> Tables:
    """The tables of one instance."""
    batch = InstanceBatch.of([instance])
    batch.links = batch.links or ([NO_LINK] if needs.link else None)
    slotted, links = batch.in_slots(ESTIMATE if needs.estimate else KNOWN)
    packets = slotted.packets_of(0)
    release, deadline, value = (packets[name].copy() for name in ("release", "deadline", "value"))
    at_most("the last deadline, in slots,", deadline.max(), MAX_INT32, _OTHERWISE)
    low, high = VALUES_IN_FLOAT32
    if not low <= instance.value.min() <= instance.value.max() <= high:
        raise PktSchedError(f"in float32, values must be from {low:g} to {high:g}: scale them")

    runs, lists, overflow = batch.scratch
    seen = np.zeros(np.count_nonzero(np.diff(release)) + 2, RELEASE)
    list_releases(links, packets, runs, lists, overflow, seen)
    seen, entries = np.roll(seen, -1), lists[ENTRIES, : len(packets)]
    start = np.maximum.accumulate(deadline[entries]).searchsorted(seen["time"])
    lanes = seen["admitted"] - start
    remedy = "shorten the longest slacks, or play it in Scheduler-v0"
    at_most("the number of packets that wait or stand in at once", lanes.max(), MAX_LANES, remedy)

    columns = {"release": release, "deadline": deadline, "value": value}
    columns["weight"] = _ranks(deadline, -value)
    if needs.estimate:
        columns["level"] = np.unique(-value, return_inverse=True)[1]
        columns |= {"index": np.arange(len(value)), "turn": _ranks(-value)}
    else:
        columns["turn"] = _ranks(-value, deadline)
    if links is not None:
        dates = links.dates[: len(packets)]
        columns |= {"release_step": dates["release"], "deadline_step": dates["deadline"]}
    releases = {name: seen[name] for name in ("time", "step", "arrived", "reach")}
    releases |= {name: seen["statistics"][name] for name in STATISTICS}
    episode = {"optimum": runs["queue"]["optimum"], "lanes": lanes.max(keepdims=True)}
    link = NO_LINK if instance.capacity is None else instance.capacity
    given = np.concatenate([instance.release, instance.deadline, instance.value, link])
    episode["stamp"] = np.array([zlib.crc32(given.tobytes()) >> 1])
    return Tables(
        episode,
        {name: column[entries] for name, column in columns.items()},
        releases | {"start": start, "lanes": lanes},
        _steps(instance, link[: instance.deadline.max()], needs),
    )


def _ranks(*keys: Array) -> Array:
    """By the last key first, and by arrival in the end."""
    ranks = np.empty(len(keys[0]), np.int32)
    ranks[np.lexsort(keys)] = np.arange(len(ranks))
    return ranks


def _steps(instance: Instance, link: Array, needs: Needs) -> Table:
    count = 2 + max(len(link) * needs.link, int(instance.release.max()) * needs.history)
    at_most("the number of steps in an episode", count, MAX_POOL_ROWS, _OTHERWISE)
    table, steps = {}, np.arange(count)
    if needs.link:
        most = ((instance.deadline - instance.release).max() + 1.0) * RECENT * link.max()
        what = f"the longest slack × {RECENT} × the link's highest capacity"
        at_most(what, most, MAX_INT32, _OTHERWISE)
        at_most("the last deadline", instance.deadline.max(), MAX_INT32, _OTHERWISE)
        table["capacity"] = capacities_in(link, steps) * (steps > 0)
        has_slot = np.append(np.flatnonzero(table["capacity"]), count)
        table["wait"] = has_slot[has_slot.searchsorted(steps, "right")] - steps
    if needs.history:
        arrived, value, slack = (
            np.bincount(instance.release, weights, count).astype(float)
            for weights in (None, instance.value, instance.deadline - instance.release)
        )
        some = arrived.clip(min=1)
        table["past_count"], table["past_value"] = arrived / (arrived + RATE_SCALE), value / some
        table["past_slack"] = slack / (slack + some * STEP_SCALE)
    return table


def _length(table: Table) -> int:
    return len(next(iter(table.values()), ()))


def sizes_for(sample: Sequence[Tables], count: int, headroom: float) -> Sizes:
    """Room for `count` instances that are like those of a sample."""
    lengths = np.array([list(map(_length, each[1:])) for each in sample])
    rows = np.maximum(lengths[:count].sum(axis=0), count * lengths.mean(axis=0))
    rows = headroom * (rows + lengths.max(axis=0))
    at_most("the rows of a pool's table", rows.max(), MAX_POOL_ROWS, "take a smaller pool")
    lanes = headroom * max(each.episodes["lanes"][0] for each in sample)
    return Sizes(*map(math.ceil, (lanes, *rows)))


def joined(parts: Sequence[Tables], sizes: Sizes) -> Tables:
    """End to end, in 32 bits. An episode's row says where its others begin."""
    remedy = "this environment's sizes are fixed, so make it with more headroom"
    episodes = _joined([part.episodes for part in parts], len(parts))
    what = "the number of packets that wait or stand in at once"
    at_most(what, episodes.pop("lanes").max(), sizes.lanes, remedy)
    longest = max(_length(part.packets) for part in parts)
    at_most(f"an episode's packets × {what}", longest * sizes.lanes, MAX_INT32 // 2, _OTHERWISE)
    tables = []
    for name, rows in zip(Sizes._fields[1:], sizes[1:], strict=True):
        own = [getattr(part, name) for part in parts]
        lengths = np.array(list(map(_length, own)), np.int32)
        at_most(f"the number of {name} in the pool", lengths.sum(), rows, remedy)
        episodes[f"first_{name}"] = lengths.cumsum(dtype=np.int32) - lengths
        tables.append(_joined(own, rows + sizes.lanes))  # so the last lanes can be read whole
    episodes["last_step"] = lengths - 1
    return Tables(episodes, *tables)


def _joined(parts: Sequence[Table], rows: int) -> Table:
    table = {}
    for name, column in parts[0].items():
        columns = [part[name] for part in parts]
        table[name] = np.zeros(rows, np.float32 if column.dtype.kind == "f" else np.int32)
        np.concatenate(columns, out=table[name][: sum(map(len, columns))], casting="unsafe")
    return table
