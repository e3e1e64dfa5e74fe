"""The options of `train`, declared as in `pktsched_gym.options`."""

from typing import Annotated, Any, TypedDict

from pktsched_gym.options import AgentOptions, RunOptions, WorkloadOptions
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


class TrainOptions(MethodOptions, AgentOptions, WorkloadOptions, RunOptions, total=False):
    suite: Annotated[
        str | None, Option(None, "Train on v1's training split, or on the tasks of v2 or v3.")
    ]
    method: Annotated[str, Option("hindsight", "hindsight, ppo or robust.")]
    steps: Annotated[int | None, Option(None, "A budget that makes the run repeatable.")]
    width: Annotated[int, Option(WIDTH, "Of the network's layers.")]
    restart: Annotated[bool, Option(False, "Replace the folder's agent, instead of resuming.")]
