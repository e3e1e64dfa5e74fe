"""Copies of all that an environment's next steps depend on."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pktsched_gym.support.arrays import Array
from pktsched_gym.support.errors import PktSchedError


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What `get_state` returns. It pickles, and serves any number of `set_state`s."""

    signature: dict[str, Any]  # what the environment must have in common with the one it is from
    arrays: list[bytes] = field(repr=False)
    objects: dict[str, Any] = field(repr=False)


class Unpickled:
    """A reference that a pickle leaves behind, since it may hold a lambda or a whole model."""

    def __init__(self, held: Any = None) -> None:
        self.held = held

    def __reduce__(self) -> tuple[Any, ...]:
        return Unpickled, ()

    def __deepcopy__(self, memo: Any) -> "Unpickled":
        return self


def check_snapshot(given: Any, signature: dict[str, Any]) -> None:
    if not isinstance(given, Snapshot):
        raise PktSchedError(f"set_state takes what get_state returned, not {type(given).__name__}")
    if given.signature is not signature and given.signature != signature:
        name = next(key for key, own in signature.items() if given.signature.get(key) != own)
        raise PktSchedError(f"this state comes from an environment with another {name}")


def restore(arrays: list[Array], contents: list[bytes]) -> None:
    for array, content in zip(arrays, contents, strict=True):
        if content:  # assigning records would go field by field
            array.view(np.uint8).data.cast("B")[:] = content
