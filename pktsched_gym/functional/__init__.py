"""Scheduler-v0 as pure JAX functions. docs/jax.md describes it."""

from pktsched_gym.support.errors import require

require("jax", "jax")

from pktsched_gym.functional.adapters import AutoReset, Gymnax  # noqa: E402
from pktsched_gym.functional.env import Env, make  # noqa: E402

__all__ = ["AutoReset", "Env", "Gymnax", "make"]
