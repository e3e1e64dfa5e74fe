"""Keeps the module paths of earlier releases resolving, for programs, pickles and saved models."""

import importlib
import sys
from collections.abc import Mapping
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _Forwarder:
    """An import hook. Nothing is imported until an old path is asked for."""

    def __init__(self) -> None:
        self.modules: dict[str, str] = {}
        self.names: dict[str, str] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.modules:
            return None
        is_package = any(old.startswith(f"{name}.") for old in self.modules)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, old: ModuleType) -> None:
        new = vars(importlib.import_module(self.modules[old.__name__]))
        vars(old).update({key: item for key, item in new.items() if not key.startswith("__")})
        vars(old).update({was: new[now] for was, now in self.names.items() if now in new})


_FORWARDER = _Forwarder()
sys.meta_path.append(_FORWARDER)


def forward(package: str, modules: Mapping[str, str], **names: str) -> None:
    """Both map what a module, or a name in it, was called to what it is called now."""
    for old, new in modules.items():
        _FORWARDER.modules[f"{package}.{old}"] = new if "pktsched_" in new else f"{package}.{new}"
    _FORWARDER.names.update(names)


def forward_to_folder(package: str, folder: str, modules: str) -> None:
    """For modules that kept their names, listed with spaces between."""
    forward(package, {name: f"{folder}.{name}" for name in modules.split()})
