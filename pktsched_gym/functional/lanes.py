"""The plan, the rows and the regrets of one step, without a sort: XLA's is slow.

Axis 0 of an array is the lanes. Any further axes are environments, so that each pass over the
lanes fills the processor's vectors, and a loop has one bound for the whole batch.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

_NONE = 2**31 - 1


class Lanes(NamedTuple):
    pending: Array
    left: Array  # slots after this one, for all that the scheduler knows
    by_weight: Sequence[Array]  # keys, each of which breaks the ties of the one before
    by_deadline: Sequence[Array]
    # With hindsight, of the pending packets and the stand-ins:
    listed: Array
    latest: Array  # the last slot that it can have, where the next one is 0
    weight: Array
    value: Array


class Choices(NamedTuple):
    planned: Array
    heaviest: Array  # its lane
    rows: Array  # the lane of each
    regrets: Array  # of each row, and then of sending nothing


def choices(lanes: Lanes, window: int, needs_regrets: bool) -> Choices:
    return _batch_last(partial(_choices, window, needs_regrets))(lanes)  # type: ignore[no-any-return]


def _batch_last(function: Callable[[Any], Any]) -> Any:
    """Under `vmap`, call it once, with the new axis at the end of every array."""
    batched: Any = jax.custom_batching.custom_vmap(function)

    def rule(size: int, has_axis: Any, given: Any) -> Any:
        def moved(x: Array, has: bool) -> Array:
            return jnp.moveaxis(x, 0, -1) if has else jnp.repeat(x[..., None], size, -1)

        results = batched(jax.tree.map(moved, given, has_axis[0]))
        results = jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), results)
        return results, jax.tree.map(lambda _: True, results)

    batched.def_vmap(rule)
    return batched


def _choices(window: int, needs_regrets: bool, lanes: Lanes) -> Choices:
    pending, count = lanes.pending, len(lanes.pending)
    lane = lax.broadcasted_iota(jnp.int32, pending.shape, 0)

    def unique(keys: Sequence[Array]) -> list[Array]:
        return [*keys[:-1], keys[-1] * count + lane]

    by_weight = unique(lanes.by_weight)
    planned = _plan(pending, lanes.left, by_weight)
    heaviest = _least(pending, by_weight) % count
    first, *others = unique(lanes.by_deadline)
    rows = _in_order(pending, [first + jnp.where(planned, 0, _NONE // 2 + 1), *others], window)
    rows = jnp.where(rows == _NONE, 0, (rows & _NONE // 2) % count)
    rows = rows.at[-1].set(jnp.where((rows == heaviest).any(0), rows[-1], heaviest))
    nothing = jnp.zeros((window + 1, *pending.shape[1:]), jnp.float32)
    return Choices(planned, heaviest, rows, _regrets(lanes, rows) if needs_regrets else nothing)


def _least(among: Array, keys: Sequence[Array]) -> Array:
    """The last key of the first lane, or _NONE."""
    for key in keys:
        least = jnp.where(among, key, _NONE).min(0)
        among &= key == least
    return least


def _slots(among: Array, left: Array) -> Array:
    """How many a plan can fill."""
    return jnp.minimum(among.sum(0, jnp.int32), jnp.where(among, left, -1).max(0) + 1).max()


def _plan(among: Array, left: Array, keys: Sequence[Array]) -> Array:
    """From the last slot back, each takes the heaviest packet that can wait for it."""
    slots = _slots(among, left)

    def take(back: Array, left: Array) -> Array:
        return jnp.where(keys[-1] == _least(left >= slots - 1 - back, keys), -2, left)

    marked: Array = lax.fori_loop(jnp.int32(0), slots, take, jnp.where(among, left, -1))
    return among & (marked == -2)


def _in_order(among: Array, keys: Sequence[Array], window: int) -> Array:
    def take(row: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        among, rows = carry
        least = _least(among, keys)
        return among & (keys[-1] != least), lax.dynamic_update_index_in_dim(rows, least, row, 0)

    rows = jnp.full((window, *among.shape[1:]), _NONE, jnp.int32)
    shown = jnp.minimum(among.sum(0, jnp.int32).max(), window)
    return lax.fori_loop(jnp.int32(0), shown, take, (among, rows))[1]  # type: ignore[no-any-return]


def _regrets(lanes: Lanes, rows: Array) -> Array:
    """As `kernels.hindsight.regret`, for all rows from one plan.

    A slot is tight if the packets that are due by then fill it and all before it. Sending a planned
    packet makes room for any that is due after the last tight slot before its own.
    """
    planned = _plan(lanes.listed, lanes.latest, [lanes.weight])
    rejected = jnp.where(lanes.listed & ~planned, lanes.value, 0)
    latest = jnp.where(planned, lanes.latest, _NONE)
    own_latest, own_rejected = (jnp.take_along_axis(x, rows, 0) for x in (latest, rejected))

    def pass_slot(slot: Array, wins: Array) -> Array:
        is_tight = (latest <= slot).sum(0, jnp.int32) == slot + 1
        later = jnp.where(lanes.latest > slot, rejected, 0).max(0)
        return jnp.where(is_tight & (own_latest > slot), later, wins)

    wins = jnp.zeros_like(own_rejected)
    wins = lax.fori_loop(jnp.int32(-1), _slots(planned, latest) - 1, pass_slot, wins)
    wins = jnp.where(own_latest == _NONE, own_rejected, wins)
    return rejected.max(0) - jnp.concatenate([wins, jnp.zeros_like(wins[:1])])
