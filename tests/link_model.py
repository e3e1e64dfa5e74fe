"""The slow model on a link, slot by slot. Like `model`, it imports nothing from the product."""

from fractions import Fraction

import numpy as np
from scipy.optimize import linear_sum_assignment

from model import Packet, heavier


def capacity_at(link, step):
    return link[min(step, len(link)) - 1]


def slots_of(link, last):
    """Each slot's step."""
    return [t for t in range(1, last + 1) for _ in range(capacity_at(link, t))]


def best(rows, slots):
    """The optimum, by scipy, with a column for each slot."""
    gain = np.array([[v * (r <= t <= d) for t in slots] for r, d, v in rows], float)
    return gain[linear_sum_assignment(gain, maximize=True)].sum() if gain.size else 0.0


def in_slots(rows, link):
    """The ordinary instance, and which packets are in it."""
    slots = slots_of(link, max(d for _, d, _ in rows))
    windows = [[k for k, t in enumerate(slots, 1) if r <= t <= d] for r, d, _ in rows]
    kept = sorted((i for i, own in enumerate(windows) if own), key=lambda i: rows[i][0])
    return [(windows[i][0], windows[i][-1], rows[i][2]) for i in kept], kept, slots


def run(rule, rows, link, estimates=True, shield=False):
    """Each packet's send time on an unknown link, for a rule without memory."""
    packets, sent, credit = [Packet(i, *row) for i, row in enumerate(rows)], [0] * len(rows), 0.0
    for t in range(1, max(p.d for p in packets) + 1):
        recent = [capacity_at(link, u) for u in range(max(t - 7, 1), t + 1)]
        for left in range(capacity_at(link, t), 0, -1):
            if not (pending := [p for p in packets if p.r <= t <= p.d and not sent[p.id]]):
                break
            mean = Fraction(sum(recent), len(recent)) if estimates else 1
            seen = [Packet(p.id, p.r, left + int(mean * (p.d - t)), p.v) for p in pending]
            f = packets[rule(seen, 1).id]
            if shield:
                if credit + 2 * f.v - charge(f, pending) < 0:
                    f = packets[min(seen, key=heavier).id]
                credit += 2 * f.v - charge(f, pending)
            sent[f.id] = t
    return sent


def charge(f, pending):
    return max(max(p.v for p in pending), f.v + max((p.v for p in pending if p.d < f.d), default=0))


def awkward(rng, most=12):
    """Rows and a link, with outages, bursts and ties. One link in six ends in an outage."""
    count, steps = rng.integers(1, most + 1), rng.integers(1, 14)
    release = rng.integers(1, rng.integers(1, 12) + 1, count)
    deadline = release + rng.integers(0, rng.integers(1, 8), count)
    value = rng.integers(1, 5, count) if rng.random() < 0.5 else rng.integers(1, 10**6, count)
    link = rng.choice(
        [[0, 0, 0, 1], [0, 1, 1, 2], [0, 0, 1, 5], [1, 2, 2, 3]][rng.integers(4)], steps
    )
    link[-1] = (rng.random() > 1 / 6) * max(link[-1], 1)
    return list(
        zip(release.tolist(), deadline.tolist(), value.tolist(), strict=True)
    ), link.tolist()
