"""One run of one adversary."""

import importlib
import math
import signal
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pktsched_agents.adversary.controls import play_randomly, play_stored
from pktsched_agents.adversary.pointing import PointingPolicy
from pktsched_agents.adversary.stored import StoredPolicy, save_policy
from pktsched_agents.network.agent_files import CHECKPOINT_SECONDS, set_aside
from pktsched_baselines.attack.own import Attempt, run_own
from pktsched_baselines.attack.search import search
from pktsched_baselines.attack.state import AdversaryResult, AttackState
from pktsched_baselines.parallel import handling
from pktsched_gym.model.grid import Grid
from pktsched_gym.model.instance import Instance
from pktsched_gym.model.settings import Setting
from pktsched_gym.schedulers.base import Scheduler
from pktsched_gym.support.errors import PktSchedError

METHODS = ("search", "learn", "trained", "ppo", "random", "explore")


@dataclass(frozen=True)
class AttackRun:
    method: str
    target: Scheduler
    setting: Setting
    grid: Grid
    seed: int
    budget: dict[str, Any]  # seconds, episodes and goal
    linear: bool
    vary_step: bool
    vary_levels: bool
    stored: StoredPolicy | None  # for `trained`
    folder: Path | None  # for `learn`
    own: Callable[[Attempt], Any] | None  # a user's method, which `method` names
    starts: tuple[Instance, ...]
    on_progress: Callable[[float, float], None] | None = None

    def new_state(self) -> AttackState:
        options: dict[str, Any] = {
            "seed": self.seed,
            "linear": self.linear,
            "on_progress": self.on_progress,
            "starts": self.starts,
        }
        return AttackState(self.target, self.setting, self.grid, **options, **self.budget)

    def __call__(self) -> AdversaryResult:
        state = self.new_state()
        with _interruptible(state):
            try:
                if self.own is not None:
                    run_own(state, self.own)
                elif self.stored is not None:
                    play_stored(state, self.stored)
                elif self.method == "search":
                    search(state, self.vary_step, self.vary_levels)
                elif self.method == "random":
                    play_randomly(state)
                else:
                    self._learn(state)
            except KeyboardInterrupt:
                state.is_interrupted = True
            return state.result(self.method)

    def _learn(self, state: AttackState) -> None:
        from pktsched_agents.adversary.learner import learn
        from pktsched_agents.adversary.ppo import learn_by_ppo

        if self.method == "ppo":
            return learn_by_ppo(state)
        saved = -math.inf

        def keep(policy: PointingPolicy, pause: float = CHECKPOINT_SECONDS) -> None:
            nonlocal saved
            if self.folder is None or time.monotonic() < saved + pause:
                return
            state.details.pop("unsaved", None)
            record = {"target": self.target.name, "setting": self.setting.name, "seed": self.seed}
            record.update(
                reading=self.setting.reading, episodes=state.budget.count, **state.details
            )
            try:
                if saved == -math.inf:
                    set_aside(self.folder)
                saved = time.monotonic()
                save_policy(policy, record, self.folder)
            except PktSchedError as error:  # the instance must still reach the user
                state.details["unsaved"] = str(error)

        imitates = self.method == "learn"
        return keep(learn(state, self.vary_step, self.vary_levels, imitates, keep), 0)


def _interruptible(state: AttackState) -> AbstractContextManager[None]:
    """The first Ctrl-C or SIGTERM ends the run after its batch. A later one breaks into it."""
    first = math.inf

    def on_interrupt(*_: Any) -> None:
        nonlocal first
        if time.monotonic() > first + 1:  # one key press may arrive twice, through a parent
            raise KeyboardInterrupt
        first, state.is_interrupted = min(first, time.monotonic()), True

    return handling(on_interrupt, signal.SIGINT, signal.SIGTERM)


def __getattr__(name: str) -> Any:
    """The first release had `attack` here."""
    if name != "attack":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__package__}.campaign").attack
