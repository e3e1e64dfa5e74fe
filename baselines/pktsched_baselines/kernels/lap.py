"""LAP: follow the optimum of the forecast while that keeps up with the optimum so far."""

from pktsched_baselines.kernels.buffer import Pointer, rows_of
from pktsched_baselines.kernels.planner import (
    QUEUE_WORDS,
    note_arrivals,
    private_queue,
)
from pktsched_baselines.kernels.substitutes import PLAN_M_WORDS, plan_m
from pktsched_gym.kernels.hindsight import solve_backwards
from pktsched_gym.kernels.jit import helper, routine
from pktsched_gym.kernels.optimum import send_earliest_first
from pktsched_gym.kernels.queue import NOTHING, rewind, unsend
from pktsched_gym.kernels.records import PACKET, QUEUE, Array, Queue, Record, record_type
from pktsched_gym.kernels.rule import HEADER, view

# The parameters are these, and then the packets of the forecast's optimum by their `sent`.
PHI, RHO, SCHEDULED, LAP_HEADER = range(4)
LAP_WORDS = PLAN_M_WORDS + QUEUE_WORDS  # PlanM's memory comes first
_STATE = record_type(
    seen="i8",
    place="i8",  # in the forecast's schedule
    sent="f8",
    ceiling="f8",  # no schedule of the true packets has more in the steps so far
    top="f8",  # the highest value seen
    time="i8",
    is_falling_back="?",
)
_STATE_AT, _QUEUE_AT = 24, 32  # in the header, after PlanM's own queue

_plan_m = routine(plan_m)


@helper
def _predicted_row(rows: Array, schedule: Array, own: Record, time: int) -> int:
    while own.place < len(schedule) and schedule[own.place].sent < time:
        own.place += 1
    if own.place < len(schedule) and schedule[own.place].sent == time:
        p = schedule[own.place]
        for k in range(len(rows)):
            row = rows[k]
            if row.release == p.release and row.deadline == p.deadline and row.value == p.value:
                return k
    return NOTHING


@routine
def _optimum_so_far(queue: Queue, time: int) -> float:
    """The value up to a step of the queue's optimum, sent in canonical order."""
    unsend(queue)
    solve_backwards(queue)
    send_earliest_first(queue.packets, queue.order, True)
    total = 0.0
    for p in queue.packets:
        total += p.value * (0 < p.sent <= time)
    return total


# fmt: off


def lap(
    buffer: Pointer, pending: int, planned: int, time: int,
    parameters: Pointer, memory: Pointer, capacity: int, coin: float,
) -> int:
    rows, own = rows_of(buffer, pending), view(memory, _STATE_AT, 1, _STATE)[0]
    at = HEADER + PLAN_M_WORDS * capacity
    own.seen = note_arrivals(rows, time, view(memory, at, capacity, PACKET), own.seen)
    for row in rows:
        own.top = max(own.top, row.value)
    own.ceiling += own.top * (time - own.time)
    own.time = time
    schedule = view(parameters, LAP_HEADER, int(parameters[SCHEDULED]), PACKET)
    chosen = _predicted_row(rows, schedule, own, time)
    enough = parameters[RHO] * (own.sent + rows[chosen].value) * (1 + 1e-12)
    if chosen != NOTHING and own.ceiling > enough:  # only then is a solve needed
        queue = private_queue(view(memory, _QUEUE_AT, 1, QUEUE)[0], memory, at, capacity, own.seen)
        chosen = chosen if _optimum_so_far(queue, time) <= enough else NOTHING
        own.ceiling = min(own.ceiling, queue.state.optimum)
    is_fresh, own.is_falling_back = not own.is_falling_back, chosen == NOTHING
    if chosen == NOTHING:
        if is_fresh:  # PlanM starts anew, as if the whole buffer had just come
            rewind(view(memory, 0, 1, QUEUE)[0])
            for row in rows:
                row.release = time
        chosen = _plan_m(buffer, pending, planned, time, parameters, memory, capacity, coin)
        chosen = max(chosen, 0)  # in place of a virtual packet, the plan's first
    own.sent += rows[chosen].value
    return chosen
