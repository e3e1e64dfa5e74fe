"""The memory of the scheduling environment's links."""

import numpy as np

from pktsched_gym.kernels.link import CLOCK, DATES, ESTIMATE, KNOWN, Links
from pktsched_gym.support.arrays import Array, read_only, widened


def first_links(queues: Array, packets: Array, is_known: bool) -> Links:
    """One slot in each step, for episodes that may be under way."""
    count, given, dates = len(queues), packets.copy(), np.zeros(len(packets), DATES)
    clocks = np.zeros(count, CLOCK)
    clocks["first"], clocks["steps"], clocks["count"] = 2 * np.arange(count), 1, queues["count"]
    outlook = clocks["outlook"]
    outlook["step"], outlook["is_known"] = queues["time"], is_known
    outlook["slots_left"] = outlook["recent"] = outlook["span"] = 1
    dates["release"], dates["source"] = (
        given["release"],
        np.tile(np.arange(len(given) // count), count),
    )
    dates["deadline"] = dates["last_slot"] = given["deadline"]
    totals = np.tile(np.arange(2, dtype=np.int64), count)
    return Links(KNOWN if is_known else ESTIMATE, clocks, totals, given, dates)


def steps_that_fit(links: Links | None) -> int:
    return 0 if links is None else len(links.totals) // len(links.clocks) - 1


def with_room(links: Links, packets: int, steps: int) -> Links:
    """For at least as many of both in each episode as it has room for."""
    count = len(links.clocks)
    links.clocks["first"] = np.arange(count) * (steps + 1)
    return links._replace(
        totals=widened(links.totals, count, steps + 1),
        given=widened(links.given, count, packets),
        dates=widened(links.dates, count, packets),
    )


def write_link(links: Links, k: int, capacity: Array) -> None:
    links.clocks["steps"][k] = len(capacity)
    capacity.cumsum(out=_totals(links, k)[1:])


def read_link(links: Links, k: int) -> Array:
    return read_only(np.diff(_totals(links, k)))


def _totals(links: Links, k: int) -> Array:
    return links.totals[links.clocks["first"][k] :][: links.clocks["steps"][k] + 1]
