"""`PktSched/Adversary-v0`. docs/adversary-env.md describes it in full."""

from typing import Any

from gymnasium.vector import AutoresetMode

from pktsched_gym.envs.adversary_engine import SAMPLES, AdversaryEngine
from pktsched_gym.envs.single import SingleEnv
from pktsched_gym.envs.vector import NativeVectorEnv
from pktsched_gym.model.grid import VALUE_LEVELS, VALUE_STEP, Grid, Move
from pktsched_gym.model.settings import Setting
from pktsched_gym.schedulers.base import Scheduler
from pktsched_gym.support.arrays import Array
from pktsched_gym.support.options import checks_keywords, options_for


class _OnGrid:
    engine: AdversaryEngine

    @property
    def grid(self) -> Grid:
        return self.engine.grid

    @property
    def target(self) -> Scheduler | list[Scheduler]:
        """Assigning any form of scheduler acts at once, as if it had played from the start."""
        return self.engine.pool.as_given

    @target.setter
    def target(self, given: Any) -> None:
        self.engine.use(given)

    def encode_action(
        self, kind: str | Move, slack: int | str | None = None, level: int | None = None
    ) -> int:
        """The action for ("release", slack, level), ("advance") or ("stop"). Slack may be "far"."""
        return self.grid.encode_action(kind, slack, level)

    def decode_action(self, action: Any) -> Move:
        return self.grid.decode_action(action)

    def decode_observation(self, observation: Array) -> dict[str, Array]:
        return self.grid.decode_observation(observation)


class AdversaryEnv(_OnGrid, SingleEnv):
    """The agent writes an instance while the target schedules it.

    Args:
        target: Any form of scheduler, or a list to draw from in each episode.
        setting, reading: The masks keep the instance inside it.
        max_packets: The episode ends when they are spent.
        max_slack: By default half of `max_packets`. A release may also have a far deadline.
        value_step, value_levels: The values are the powers of the step, from 1 up.
        samples: Runs of a randomised target.
        strict: Raise on a masked action, instead of advancing.
        render_mode: "ansi", "human" or "rgb_array".

    Example:
        >>> env = AdversaryEnv("greedy", value_step=2)
        >>> _ = env.reset(seed=0)
        >>> [env.step(env.encode_action("release", slack, slack))[1] for slack in (0, 1)]
        [0.0, 0.5]
    """

    @checks_keywords
    def __init__(
        self,
        target: Any = "mg",
        *,
        setting: str = "general",
        reading: str = "default",
        max_packets: int = 9,
        max_slack: int | None = None,
        value_step: float = VALUE_STEP,
        value_levels: int = VALUE_LEVELS,
        samples: int = SAMPLES,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(_new_engine(1, locals()), render_mode)


class AdversaryVectorEnv(_OnGrid, NativeVectorEnv):
    """Many `AdversaryEnv`s with the same arguments. The target runs on all in one batch."""

    @checks_keywords
    def __init__(
        self,
        num_envs: int = 1,
        *,
        target: Any = "mg",
        setting: str = "general",
        reading: str = "default",
        max_packets: int = 9,
        max_slack: int | None = None,
        value_step: float = VALUE_STEP,
        value_levels: int = VALUE_LEVELS,
        samples: int = SAMPLES,
        strict: bool = False,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        engine = _new_engine(num_envs, locals())
        super().__init__(engine, render_mode, autoreset_mode, max_episode_steps)


def _new_engine(count: int, given: dict[str, Any]) -> AdversaryEngine:
    grid, setting = Grid(**options_for(Grid, given)), Setting(given["setting"], given["reading"])
    setting.warn_if_idle()
    return AdversaryEngine(count, given["target"], setting, grid, given["samples"], given["strict"])
