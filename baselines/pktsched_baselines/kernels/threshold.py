"""Schedulers that compare values with e's and h's. docs/baselines.md states each rule."""

import math

from pktsched_gym.kernels.queue import NOTHING
from pktsched_gym.kernels.rows import (
    Pointer,
    earliest_worth,
    first_worth,
    heaviest,
    heaviest_before,
    rows_of,
)
from pktsched_gym.kernels.rule import has_exact_form

# fmt: off


@has_exact_form("mg")
def mg(
    buffer: Pointer, pending: int, planned: int, time: int,
    parameters: Pointer, memory: Pointer, capacity: int, coin: float,
) -> int:
    rows, alpha, beta = rows_of(buffer, pending), parameters[0], parameters[1]
    h = heaviest(rows, planned)
    if rows[0].value >= rows[h].value / alpha:
        return 0
    f = first_worth(rows, 1, h, max(rows[h].value / alpha, beta * rows[0].value))
    return h if f == NOTHING else f


@has_exact_form("mg-prime")
def mg_prime(
    buffer: Pointer, pending: int, planned: int, time: int,
    parameters: Pointer, memory: Pointer, capacity: int, coin: float,
) -> int:
    rows = rows_of(buffer, pending)
    h = heaviest(rows, planned)
    return 0 if parameters[0] * rows[0].value >= rows[h].value else h


@has_exact_form("edf-alpha")
def edf_alpha(
    buffer: Pointer, pending: int, planned: int, time: int,
    parameters: Pointer, memory: Pointer, capacity: int, coin: float,
) -> int:
    rows = rows_of(buffer, pending)
    return earliest_worth(rows, planned, rows[heaviest(rows, planned)].value / parameters[0])


def rmix(
    buffer: Pointer, pending: int, planned: int, time: int,
    parameters: Pointer, memory: Pointer, capacity: int, coin: float,
) -> int:
    rows = rows_of(buffer, pending)
    return earliest_worth(rows, planned, rows[heaviest(rows, planned)].value * math.exp(-coin))


def remix(
    buffer: Pointer, pending: int, planned: int, time: int,
    parameters: Pointer, memory: Pointer, capacity: int, coin: float,
) -> int:
    rows = rows_of(buffer, pending)
    link = heaviest(rows, planned)
    while True:
        following = heaviest_before(rows, rows[link].deadline)
        if following == NOTHING:
            return link
        coin -= 1.0 - rows[following].value / rows[link].value
        if coin < 0:
            return link
        link = following


def rg(
    buffer: Pointer, pending: int, planned: int, time: int,
    parameters: Pointer, memory: Pointer, capacity: int, coin: float,
) -> int:
    rows = rows_of(buffer, pending)
    h = heaviest(rows, planned)
    return 0 if coin < rows[0].value / rows[h].value else h


def random(
    buffer: Pointer, pending: int, planned: int, time: int,
    parameters: Pointer, memory: Pointer, capacity: int, coin: float,
) -> int:
    return min(int(coin * pending), pending - 1)


def best_online(
    buffer: Pointer, pending: int, planned: int, time: int,
    parameters: Pointer, memory: Pointer, capacity: int, coin: float,
) -> int:
    """`parameters` holds the levels, the steps, each level's value, and `two_bounded`'s table."""
    rows, levels, steps = rows_of(buffer, pending), int(parameters[0]), int(parameters[1])
    urgent, patient = heaviest_before(rows, time + 1), NOTHING
    first = second = 0.0
    for k in range(pending):
        if rows[k].deadline > time:
            second = max(second, min(first, rows[k].value))
            if rows[k].value > first:
                patient, first = k, rows[k].value
    if urgent == NOTHING or patient == NOTHING:
        return max(urgent, patient)
    kept_first = kept_second = 2 + levels + (min(time, steps) - 1) * levels
    for level in range(1, levels):
        kept_first += parameters[2 + level] <= first
        kept_second += parameters[2 + level] <= second
    if_urgent = rows[urgent].value + parameters[kept_first]
    return urgent if if_urgent >= first + parameters[kept_second] else patient
