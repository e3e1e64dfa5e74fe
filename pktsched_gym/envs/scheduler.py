"""`PktSched/Scheduler-v0`. docs/scheduler-env.md describes it in full."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from pktsched_gym.envs.scheduler_engine import SchedulerEngine
from pktsched_gym.envs.single import SingleEnv
from pktsched_gym.envs.vector import NativeVectorEnv
from pktsched_gym.kernels.queue import NOTHING
from pktsched_gym.model.batch import InstanceBatch
from pktsched_gym.model.instance import Instance, checked_instance
from pktsched_gym.model.observation import ObservationOptions
from pktsched_gym.model.settings import Setting
from pktsched_gym.schedulers.registry import SchedulerLike, make_scheduler
from pktsched_gym.schedulers.shields import Shield
from pktsched_gym.support.arrays import Array
from pktsched_gym.support.errors import PktSchedError, warn
from pktsched_gym.support.files import FilePath
from pktsched_gym.support.options import checks_keywords, options_for
from pktsched_gym.support.seeds import coin_seeds
from pktsched_gym.support.spec import show_value
from pktsched_gym.workloads.base import Workload
from pktsched_gym.workloads.registry import make_workload
from pktsched_gym.workloads.traces.classes import Classes
from pktsched_gym.workloads.traces.trace import Trace


class _Scheduling:
    engine: SchedulerEngine
    is_reassigned = False  # then its spec no longer says what it plays

    def _new_engine(self, count: int, given: dict[str, Any]) -> SchedulerEngine:
        self._source_options = {
            key: given[key] for key in ("horizon", "forecast_error", "setting", "reading")
        }
        return SchedulerEngine(
            count,
            make_workload(**options_for(make_workload, given)),
            Setting(given["setting"], given["reading"]),
            ObservationOptions(**options_for(ObservationOptions, given)),
            **{key: given[key] for key in ("reward", "hindsight", "shield", "strict", "threads")},
        )

    @property
    def observation_options(self) -> ObservationOptions:
        """The window, the features, the order and the other options of the observation."""
        return self.engine.options

    @property
    def workload(self) -> Workload:
        """Where episodes come from. Assigning any form of workload acts from the next episode."""
        return self.engine.workload

    @workload.setter
    def workload(self, given: Any) -> None:
        self.engine.use(make_workload(given, **self._source_options))
        self.is_reassigned = True

    def decode_observation(self, observation: Array) -> dict[str, Array]:
        """An observation, or a batch of them, as named columns. The numbers stay scaled."""
        return self.engine.options.decode(observation)


class SchedulerEnv(_Scheduling, SingleEnv):
    """The agent sees the buffer and chooses the packet to send.

    Args:
        workload, instances, trace, horizon, forecast_error: As in `make_workload`.
        setting, reading, part, train_fraction: As in `make_workload`.
        slot, classes, time_column, value_column, slack, deadline_column: As in `load_trace`.
        time_unit, decimal, zero_based, no_header: As in `load_trace`.
        window: Rows in the observation, and so the number of actions.
        features: "full" or "raw".
        order: Of the rows: "plan", "deadline", "arrival" or "shuffled".
        timing: Add each packet's age, the steps since the last decision, and the change of scale.
        history: Add what arrived in each of so many latest steps.
        forecast: Add what the instance's forecast has in each of so many next steps.
        room: Add what the shield has in hand.
        reward: "regret", "relative", "share", "value" or "none".
        hindsight: Add every action's exact regret, as `info["regrets"]`.
        shield: True for the shield at 2, or a ratio from `PHI` up.
        strict: Raise on a masked action, instead of sending nothing.
        threads: For the vector environment alone.
        render_mode: "ansi", "human" or "rgb_array".

    Example:
        >>> env = SchedulerEnv(instances=[Instance([1, 1], [1, 2], [1, 3])])
        >>> observation, info = env.reset(seed=0)
        >>> env.step(1)[1]  # the patient packet first: the urgent one is lost
        -1.0
    """

    @checks_keywords
    def __init__(
        self,
        workload: Any = None,
        *,
        instances: Sequence[Instance] | None = None,
        trace: Trace | FilePath | None = None,
        horizon: int | None = None,
        forecast_error: float | None = None,
        setting: str = "general",
        reading: str = "default",
        part: str = "all",
        train_fraction: float = 0.7,
        slot: float | None = None,
        classes: Classes | FilePath | None = None,
        time_column: str | None = None,
        value_column: str | None = None,
        slack: int | None = None,
        deadline_column: str | None = None,
        time_unit: str | None = None,
        decimal: str | None = None,
        zero_based: bool = False,
        no_header: bool = False,
        window: int = 16,
        features: str = "full",
        order: str = "plan",
        timing: bool = False,
        history: int = 0,
        forecast: int = 0,
        room: bool = False,
        reward: str = "regret",
        hindsight: bool = False,
        shield: bool | float = False,
        strict: bool = False,
        threads: int = 1,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(self._new_engine(1, locals()), render_mode)


class SchedulerVectorEnv(_Scheduling, NativeVectorEnv):
    """Many `SchedulerEnv`s in one compiled call, with the same arguments. `threads` splits it."""

    @checks_keywords
    def __init__(
        self,
        num_envs: int = 1,
        *,
        workload: Any = None,
        instances: Sequence[Instance] | None = None,
        trace: Trace | FilePath | None = None,
        horizon: int | None = None,
        forecast_error: float | None = None,
        setting: str = "general",
        reading: str = "default",
        part: str = "all",
        train_fraction: float = 0.7,
        slot: float | None = None,
        classes: Classes | FilePath | None = None,
        time_column: str | None = None,
        value_column: str | None = None,
        slack: int | None = None,
        deadline_column: str | None = None,
        time_unit: str | None = None,
        decimal: str | None = None,
        zero_based: bool = False,
        no_header: bool = False,
        window: int = 16,
        features: str = "full",
        order: str = "plan",
        timing: bool = False,
        history: int = 0,
        forecast: int = 0,
        room: bool = False,
        reward: str = "regret",
        hindsight: bool = False,
        shield: bool | float = False,
        strict: bool = False,
        threads: int = 1,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        engine = self._new_engine(num_envs, locals())
        super().__init__(engine, render_mode, autoreset_mode, max_episode_steps)


class Transition(NamedTuple):
    observation: Array  # what the action answered
    action: int
    reward: float
    terminated: bool
    info: dict[str, Any]  # what the step returned


def drive(
    env: gym.Env[Any, Any],
    scheduler: SchedulerLike,
    seed: int | None = None,
    options: dict[str, Any] | None = None,
) -> Iterator[Transition]:
    """Reset the environment, and let a scheduler play one episode by actions.

    The result is that of `simulate` with the same seed. But where the scheduler wants a hidden
    packet, or wants to idle and no row is masked, the heaviest packet is sent; and the
    environment's shield replaces the scheduler's own. Both give a warning.

    Args:
        env: A single Scheduler-v0, with or without wrappers.
        scheduler: Any form.
        seed, options: For the reset.

    Returns:
        Each step's observation, action, reward, `terminated` and `info`.

    Example:
        >>> env = SchedulerEnv("greedy-tight")
        >>> [step.action for step in drive(env, "edf")]
        [0, 0]
    """
    core, player = env.unwrapped, make_scheduler(scheduler)
    if not isinstance(core, SchedulerEnv):
        raise PktSchedError("drive needs a single Scheduler-v0")
    shield = core.engine.shield or player.shield
    if player.shield and Shield.of(player.shield) != Shield.of(shield):
        warn(
            f"the environment's shield={show_value(shield)} replaces {player.name}'s own. "
            "To keep that, make the environment with the same shield, or with none"
        )
    player = player.changed(shield=shield)
    observation, _ = env.reset(seed=seed, options=options)
    coins = coin_seeds(int(core.np_random.integers(2**63)) if seed is None else seed, range(1))
    run = player.start(InstanceBatch.of([checked_instance(core.instance)]), 0, int(coins[0]))
    run.open()
    is_over = False
    while not is_over:
        visible, row = core.engine.visible(0).tolist(), run.choose()
        can_idle = len(visible) < core.engine.options.window
        if not (can_idle if row == NOTHING else run.order[row] in visible):
            wanted = "to idle, with no masked row" if row == NOTHING else "a hidden packet"
            warn(f"{player.name} wants {wanted}, so the heaviest is sent: use a larger window")
            row = int(np.argmax(run.order == run.state["heaviest"]))
        left = run.send(row)
        if left not in (NOTHING, *visible):
            raise PktSchedError("the scheduler's shield sends a hidden packet: use a larger window")
        action = len(visible) if left == NOTHING else visible.index(left)
        following, reward, terminated, truncated, info = env.step(action)
        yield Transition(observation, action, float(reward), terminated, info)
        observation, is_over = following, terminated or truncated
