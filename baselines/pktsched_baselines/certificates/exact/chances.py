"""The expected value of a randomised scheduler without memory, against an oblivious adversary."""

import functools
import itertools
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable
from decimal import Context
from fractions import Fraction
from typing import NamedTuple

from pktsched_baselines.certificates.exact.link import ExactLink
from pktsched_baselines.certificates.exact.rules import Packet, in_canonical_order, plan_of

# The pending packets, heaviest first, and the slot, to packets and their chances.
Chances = Callable[[list[Packet], int], Iterable[tuple[Packet, Fraction]]]
# Each logarithm and each rounding moves a chance by under 1e-55, and there are far fewer than 1e15.
ENCLOSURE = Fraction(1, 10**40)
_LOGS, _KEPT_BITS, _MOST_BITS = Context(prec=65), 200, 20_000
_CHOICE = 10  # its work, in packets read, before that of a long fraction


class Expectation(NamedTuple):
    value: Fraction
    is_rounded: bool  # if so, the true value lies within ENCLOSURE × OPT of it


def _chain(gap: Callable[[int, int], Fraction]) -> Chances:
    """From h on, each packet gets its gap to the heaviest earlier one, until the chances are 1."""

    def chances(pending: list[Packet], now: int) -> Iterable[tuple[Packet, Fraction]]:
        link, rest = pending[0], Fraction(1)
        for p in pending:
            if p.deadline < link.deadline and rest:
                yield link, (own := min(gap(link.weight, p.weight), rest))
                link, rest = p, rest - own
        yield link, rest

    return chances


@functools.lru_cache(maxsize=4096)
def _log_ratio(high: int, low: int) -> Fraction:
    return _rounded(Fraction(_LOGS.divide(high, low).ln(_LOGS)))


def _rg(pending: list[Packet], now: int) -> Iterable[tuple[Packet, Fraction]]:
    e, h = plan_of(pending, now)[0], pending[0]
    return (e, Fraction(e.weight, h.weight)), (h, 1 - Fraction(e.weight, h.weight))


def _random(pending: list[Packet], now: int) -> Iterable[tuple[Packet, Fraction]]:
    """Of equal packets the first stands for all, so that their buffers merge."""
    ordered = in_canonical_order(pending)
    for _, group in itertools.groupby(ordered, lambda p: (p.deadline, p.deadline_step, p.weight)):
        twins = list(group)
        yield twins[0], Fraction(len(twins), len(pending))


RULES: dict[str, Chances] = {
    "rmix": _chain(_log_ratio),
    "remix": _chain(lambda high, low: 1 - Fraction(low, high)),
    "rg": _rg,
    "random": _random,
}


def _rounded(number: Fraction) -> Fraction:
    return Fraction((number.numerator << _KEPT_BITS) // number.denominator, 1 << _KEPT_BITS)


def expectation(
    rule: Chances, packets: list[Packet], link: ExactLink | None, most_buffers: int, most_work: int
) -> Expectation | None:
    """Carry each buffer's chance forward. None past either limit. Weights must be integers."""
    last, bits = {p: p.deadline for p in packets}, dict[Packet, int]()  # a buffer is a mask
    waiting = sorted(packets, key=lambda p: (p.release, p.index), reverse=True)
    buffers, value, now = {0: Fraction(1)}, Fraction(0), 0
    is_rounded, work = rule is RULES["rmix"], 0
    while waiting or any(buffers):
        now = now + 1 if any(buffers) else waiting[-1].release
        used = old = functools.reduce(operator.or_, buffers)
        bits = {p: bit for p, bit in bits.items() if bit & old}
        while waiting and waiting[-1].release == now:
            bits[waiting.pop()] = free = ~used & (used + 1)
            used |= free
        by_weight, staying = sorted(bits), sum(bit for p, bit in bits.items() if last[p] > now)
        if link and link.is_estimated:
            link.estimate(by_weight, now)
        later, sent = defaultdict[int, Fraction](Fraction), defaultdict[int, Fraction](Fraction)
        for buffer, chance in buffers.items():
            buffer |= used - old
            pending, work = [p for p in by_weight if bits[p] & buffer], work + len(bits)
            if not pending:
                later[0] += chance
            for p, own in rule(pending, now) if pending else ():
                if own := chance * own:
                    later[buffer & staying & ~bits[p]] += own
                    sent[p.weight] += own
                    work += _CHOICE + own.denominator.bit_length() // 32
            if len(later) > most_buffers or work > most_work:
                return None
        buffers, value = later, value + sum(weight * x for weight, x in sent.items())
        if is_rounded or max(x.denominator for x in (value, *later.values())) >> _MOST_BITS:
            buffers = {buffer: _rounded(chance) for buffer, chance in later.items()}
            value, is_rounded = _rounded(value), True
    return Expectation(value, is_rounded)
