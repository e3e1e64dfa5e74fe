"""The options of `train` and of `attack`, declared as in `pktsched_gym.options`."""

from typing import Annotated, Any, TypedDict

from pktsched_gym.options import AgentOptions, GridOptions, SettingOptions, WorkloadOptions
from pktsched_gym.support.options import Option

WIDTH = 64


class MethodOptions(TypedDict, total=False):
    """Each method of training has its own defaults."""

    num_envs: Annotated[int | None, Option(None, "Environments played at once.")]
    learning_rate: Annotated[float | None, Option(None, "At the start; it falls to 0.")]
    entropy: Annotated[float | None, Option(None, "For hindsight and robust: the first bonus.")]
    reward: Annotated[str | None, Option(None, "For ppo: regret, relative, share or value.")]
    n_steps: Annotated[int | None, Option(None, "For ppo.")]
    batch_size: Annotated[int | None, Option(None, "For ppo.")]
    n_epochs: Annotated[int | None, Option(None, "For ppo.")]
    gamma: Annotated[float | None, Option(None, "For ppo.")]
    gae_lambda: Annotated[float | None, Option(None, "For ppo.")]
    packets: Annotated[int | None, Option(None, "For robust: the adversary's size.")]
    adversary_weight: Annotated[float | None, Option(None, "For robust: of its instances.")]
    start: Annotated[Any, Option(None, "For robust: the folder of an agent to begin from.")]


class RunOptions(TypedDict, total=False):
    seed: Annotated[int, Option(0, "Decides everything that is random.")]
    seconds: Annotated[
        float | None,
        Option(None, "The budget: 30 to train, 20 to attack and 120 to learn an attack."),
    ]


class TrainOptions(MethodOptions, AgentOptions, WorkloadOptions, RunOptions, total=False):
    suite: Annotated[str | None, Option(None, "Train on v1's training split, or on v2's tasks.")]
    method: Annotated[str, Option("hindsight", "hindsight, ppo or robust.")]
    steps: Annotated[int | None, Option(None, "A budget that makes the run repeatable.")]
    width: Annotated[int, Option(WIDTH, "Of the network's layers.")]
    restart: Annotated[bool, Option(False, "Replace the folder's agent, instead of resuming.")]


class AttackOptions(GridOptions, SettingOptions, RunOptions, total=False):
    packets: Annotated[
        int | None, Option(None, "At most so many: 9, or what a start or a trained adversary had.")
    ]
    method: Annotated[
        Any,
        Option(
            "search",
            "search, learn or trained; a control: ppo, random or explore; or your own function of "
            "an Attempt, also as FILE.py:NAME.",
        ),
    ]
    start: Annotated[
        Any, Option(None, "Instances or their files, for the search or your own method.", list[str])
    ]
    episodes: Annotated[int | None, Option(None, "A budget that makes the run repeatable.")]
    goal: Annotated[float | None, Option(None, "Stop at this ratio.")]
    seeds: Annotated[int, Option(1, "Run so many, each with the whole budget, and keep the best.")]
    controls: Annotated[bool, Option(False, "Also run ppo and random, for as many episodes.")]
    agent: Annotated[Any, Option(None, "The folder that learn saves in, or trained loads from.")]
    linear: Annotated[
        bool, Option(True, "False polishes by bisection, even if a programme would do.", None)
    ]
    workers: Annotated[int, Option(1, "Processes for the seeds (needs the extra 'cluster').")]
    cluster: Annotated[Any, Option(None, "Or your own Dask scheduler.")]
