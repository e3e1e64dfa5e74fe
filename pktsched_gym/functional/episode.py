"""One episode's steps over a pool's tables. It is `kernels.episode` again, in JAX."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pktsched_gym.functional.lanes import Lanes, choices
from pktsched_gym.functional.observe import Rates, View, note_arrivals, observe
from pktsched_gym.functional.tables import Needs, Sizes, Table, Tables
from pktsched_gym.kernels.link import RECENT
from pktsched_gym.model.observation import ObservationOptions
from pktsched_gym.support.limits import MAX_INT32


class Rules(NamedTuple):
    """All that a compiled step is specialised to."""

    observation: ObservationOptions
    reward: str
    hindsight: bool
    needs: Needs
    sizes: Sizes


class Clock(NamedTuple):
    """Where an episode stands between a move and the next look."""

    instance: Array  # its index in the pool
    stamp: Array  # that instance's checksum, by which a refill is noticed
    releases: Array  # the release times that have come
    time: Array  # in slots
    step: Array
    slots_left: Array
    waiting: Array  # the lanes that stay pending in the next slot, unless they are sent
    last_top: Array
    rates: Rates
    value: Array
    value_error: Array


class State(NamedTuple):
    clock: Clock
    pending: Array  # how many
    rows: Array  # the lane of each
    values: Array  # of each row
    regrets: Array


def begin(rules: Rules, tables: Tables, index: Array) -> Clock:
    whole, real = jnp.int32(0), jnp.float32(0)
    stamp, waiting = tables.episodes["stamp"][index], jnp.zeros(rules.sizes.lanes, bool)
    rates = Rates(*[real] * len(Rates._fields))
    return Clock(index, stamp, whole, whole, whole, whole, waiting, real, rates, real, real)


def move(rules: Rules, tables: Tables, state: State, action: Array) -> tuple[Clock, Any, Table]:
    """Send a row, or nothing if it is masked. Returns the reward, and the outcome for `info`."""
    clock, window = state.clock, len(state.rows)
    is_running = state.pending > 0
    is_sent = (action >= 0) & (action < jnp.minimum(state.pending, window))
    row = jnp.where(is_sent, action, window)
    gained = jnp.where(is_sent, state.values[row], 0)
    value = clock.value + gained
    part = value - clock.value  # Knuth's two-sum
    error = clock.value_error + ((clock.value - (value - part)) + (gained - part))
    waiting = clock.waiting & ~(is_sent & (jnp.arange(len(clock.waiting)) == state.rows[row]))
    clock = clock._replace(waiting=waiting, value=value, value_error=error)

    episode = _row(tables.episodes, clock.instance)
    has_more = tables.releases["time"][episode["first_releases"] + clock.releases] > 0
    is_stale = episode["stamp"] != clock.stamp
    has_ended, total, optimum = ~(waiting.any() | has_more), value + error, episode["optimum"]
    final = {"value": total, "optimum": optimum, "share": total / optimum, "ratio": optimum / total}
    final = {name: jnp.where(has_ended, x, 0) for name, x in final.items()}
    loss = 0 - state.regrets[row]
    rewards = {"regret": loss, "relative": loss / optimum, "share": final["share"], "value": gained}
    reward = jnp.where(is_running, rewards.get(rules.reward, jnp.float32(0)), 0)
    reward, final = jax.tree.map(lambda x: jnp.where(is_stale, jnp.nan, x), (reward, final))
    outcome = {"invalid_action": is_running & ~is_sent, "terminated": has_ended | is_stale}
    return clock, reward, final | outcome


def look(rules: Rules, tables: Tables, before: Clock) -> tuple[State, Array, Table]:
    """Go on to the next slot with a pending packet. Returns its observation and `info`."""
    episode, count = _row(tables.episodes, before.instance), rules.sizes.lanes
    at, goes_on = episode["first_releases"] + before.releases, before.waiting.any()
    coming = tables.releases["time"][at]
    time = jnp.where(goes_on | (coming == 0), before.time + 1, coming)
    is_release = time == coming
    release = _row(tables.releases, at - 1 + is_release)
    start = episode["first_packets"] + release["start"]
    packets = {name: lax.dynamic_slice(x, [start], [count]) for name, x in tables.packets.items()}
    shift = release["start"] - tables.releases["start"][at - 1]
    waiting = lax.dynamic_slice(jnp.pad(before.waiting, (0, count)), [shift.clip(0)], [count])
    is_lane = jnp.arange(count) < release["lanes"]
    pending = waiting | (is_lane & (packets["release"] == time))
    stands_in = is_lane & (packets["release"] > time)

    def back(name: str, step: Array, steps: int) -> Array:
        rows = (step - jnp.arange(steps)).clip(0, episode["last_step"])
        return tables.steps[name][episode["first_steps"] + rows]  # type: ignore[no-any-return]

    step, slots_left, left = time, jnp.int32(1), packets["deadline"] - time
    by_weight, by_deadline = [packets["weight"]], [packets["turn"]]
    if rules.needs.link:
        is_new = is_release | (before.slots_left <= 1)
        step = before.step + jnp.where(is_new, back("wait", before.step, 1)[0], 0)
        step = jnp.where(is_release, release["step"], step)
        slots_left = jnp.where(is_new, back("capacity", step, 1)[0], before.slots_left - 1)
    if rules.needs.estimate:
        recent = back("capacity", step, RECENT).sum(dtype=jnp.int32)
        left = slots_left - 1 + (packets["deadline_step"] - step) * recent // step.clip(1, RECENT)
        by_weight, by_deadline = [packets["level"], left, packets["index"]], [left, packets["turn"]]

    latest = packets["deadline"].clip(max=jnp.where(stands_in, release["reach"], MAX_INT32))
    hindsight = pending | stands_in, latest - time - 1, packets["weight"], packets["value"]
    needs_regrets = rules.hindsight or rules.reward in ("regret", "relative")
    window = rules.observation.window
    chosen = choices(
        Lanes(pending, left, by_weight, by_deadline, *hindsight), window, needs_regrets
    )

    number, arrived = pending.sum(dtype=jnp.int32), jnp.where(is_release, release["arrived"], 0)
    top, is_shown = packets["value"][chosen.heaviest], jnp.arange(window) < number
    clock = before._replace(
        releases=before.releases + is_release,
        time=time,
        step=step,
        slots_left=slots_left,
        waiting=pending & (packets["deadline"] > time),
        last_top=top,
        rates=note_arrivals(before.rates, arrived),
    )
    rows = _row({**packets, "left": left, "planned": chosen.planned}, chosen.rows)
    view = View(
        rows=rows,
        statistics=release | clock.rates._asdict(),
        pending=number,
        planned=chosen.planned.sum(dtype=jnp.int32),
        arrived=arrived,
        top=top,
        last_top=before.last_top,
        step=step,
        elapsed=step - before.step,
        slots_left=slots_left,
        back=lambda name, steps: back(name, step, steps),
    )
    regrets = jnp.where(jnp.append(is_shown, False), chosen.regrets, chosen.regrets[-1])
    info = {"action_mask": is_shown.at[0].set(True), "hidden": (number - window).clip(0)}
    info |= {"time": step} | ({"slots_left": slots_left} if rules.needs.link else {})
    if rules.hindsight:
        info["regrets"] = regrets[:-1]
    state = State(clock, number, chosen.rows, rows["value"], regrets)
    return state, observe(rules.observation, view), info


def _row(table: Table, at: Array) -> Table:
    return {name: column[at] for name, column in table.items()}
