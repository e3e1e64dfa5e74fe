"""The nine settings: which instances lie in them, and how to bring traffic into them."""

from dataclasses import dataclass

import numpy as np

from pktsched_gym.kernels.pairs import CONSTRAINT, KEYS
from pktsched_gym.kernels.records import record
from pktsched_gym.model.instance import Instance, checked_instance
from pktsched_gym.options import SettingOptions
from pktsched_gym.support.arrays import Array
from pktsched_gym.support.checks import one_of
from pktsched_gym.support.errors import PktSchedError
from pktsched_gym.support.options import ignored

READINGS = ("default", "literal")
_PAIRS = {
    "deadline": ("release", "deadline"),
    "value": ("release", "value"),
    "deadline-value": ("deadline", "value"),
    "slack-value": ("slack", "value"),
}
# name: (key, quantity, direction). As the key rises, direction * quantity must not fall.
_CONSTRAINTS = {"general": ("release", "value", 0)} | {
    f"{prefix}agreeable-{name}": (*pair, direction)
    for name, pair in _PAIRS.items()
    for prefix, direction in (("", 1), ("anti-", -1))
}
SETTINGS = tuple(_CONSTRAINTS)


@dataclass(frozen=True)
class Setting:
    """A restriction on pairs of packets.

    Args:
        name: One of `SETTINGS`.
        reading: With "literal", equal keys force equal quantities.

    Example:
        >>> Setting("agreeable-value").offending_pair(Instance([1, 2], [2, 2], [5, 3]))
        (0, 1)
    """

    name: str = "general"
    reading: str = "default"

    def __post_init__(self) -> None:
        one_of("setting", self.name, SETTINGS)
        one_of("reading", self.reading, READINGS)

    @property
    def key(self) -> str:
        return _CONSTRAINTS[self.name][0]

    @property
    def quantity(self) -> str:
        return _CONSTRAINTS[self.name][1]

    @property
    def direction(self) -> int:
        return _CONSTRAINTS[self.name][2]

    @property
    def is_literal(self) -> bool:
        return self.reading == "literal"

    def constraint(self) -> Array:
        """The setting as the kernels take it."""
        kind = {"is_about_value": self.quantity == "value", "is_literal": self.is_literal}
        return record(CONSTRAINT, key=KEYS.index(self.key), direction=self.direction, **kind)

    pair_rule = constraint  # its name in the first release

    def warn_if_idle(self) -> None:
        """For wherever a user chose both the setting and the reading."""
        if self.is_literal and self.direction == 0:
            ignored("reading", "both readings of the setting general are the same")

    def describe(self) -> str:
        if self.direction == 0:
            return "no restriction"
        change = "fall" if self.direction > 0 else "rise"
        ties = f", and equal {self.key}s have equal {self.quantity}s" if self.is_literal else ""
        return f"as the {self.key} rises, the {self.quantity} does not {change}{ties}"

    def offending_pair(self, instance: Instance) -> tuple[int, int] | None:
        """The indices of two packets that break the setting, or None. O(n log n)."""
        key = getattr(checked_instance(instance), self.key)
        quantity = getattr(instance, self.quantity)
        if self.quantity == "value" and instance.digits is not None:
            quantity = np.unique(np.array(instance.exact_values()), return_inverse=True)[1]
        quantity = self.direction * quantity
        order = np.lexsort((quantity, key))
        rise = np.diff(quantity[order])
        is_bad = (rise < 0) | (self.is_literal & (np.diff(key[order]) == 0) & (rise != 0))
        if not is_bad.any():
            return None
        at = int(np.argmax(is_bad))
        return int(order[at]), int(order[at + 1])

    def holds(self, instance: Instance) -> bool:
        return self.direction == 0 or self.offending_pair(instance) is None

    def check(self, instance: Instance) -> Instance:
        pair = self.offending_pair(instance) if self.direction else None
        if pair is not None:
            first, second = (f"{i} {instance.take([i]).rows()[0]}" for i in pair)
            raise PktSchedError(
                f"packets {first} and {second} break the setting {self.name}: {self.describe()}"
            )
        return instance

    def arrange(self, instance: Instance) -> Instance:
        """Deal the instance's own deadlines or values out again, so that it lies in the setting."""
        if self.direction == 0:
            return instance
        link = instance.capacity
        if self.name == "anti-agreeable-deadline":
            instance = _nested(instance)
        columns = {name: getattr(instance, name) for name in ("release", "deadline", "value")}
        key, quantity = getattr(instance, self.key), self.direction * columns[self.quantity]
        order = np.lexsort((quantity, key))
        dealt = np.sort(quantity)
        if self.is_literal:
            dealt = dealt[_middle_of_each_run(key[order])]
        quantity[order] = dealt
        return Instance(**{**columns, self.quantity: self.direction * quantity}, capacity=link)


def chosen_setting(options: SettingOptions) -> Setting:
    setting = Setting(options["setting"], options["reading"])
    setting.warn_if_idle()
    return setting


def _nested(instance: Instance) -> Instance:
    # Windows must nest, so no deadline comes before the last release. Squeeze the releases into
    # the first quarter of the time and the deadlines into the rest, which keeps the load.
    release = 1 + (instance.release - 1) // 4
    return Instance(release, release.max() + instance.deadline * 3 // 4, instance.value)


def _middle_of_each_run(keys: Array) -> Array:
    return (np.searchsorted(keys, keys) + np.searchsorted(keys, keys, "right") - 1) // 2


def settings_of(instance: Instance, reading: str = "default") -> list[str]:
    """The settings that an instance lies in.

    Args:
        instance: The packets to check.
        reading: "default" or "literal".

    Returns:
        Their names, in the order of `SETTINGS`.

    Example:
        >>> settings_of(Instance([1, 2], [3, 2], [1, 2]))[:3]
        ['general', 'anti-agreeable-deadline', 'agreeable-value']
    """
    return [name for name in SETTINGS if Setting(name, reading).offending_pair(instance) is None]
