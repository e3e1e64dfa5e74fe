"""The three reference agents of suite v2.

Their settings are the best of five tried with `history`, and of three with the GRU, on `echo-8`
and `frames` with the training seed 100.
"""

from typing import Any

import torch
from sb3_contrib import MaskablePPO

import recurrent_ppo
from pktsched_agents import CurveCallback, make_sb3_vec_env
from pktsched_baselines.comparison.curves import Curve
from pktsched_gym import Scheduler, from_model

_PPO = {"n_envs": 128, "n_steps": 32, "batch_size": 512, "n_epochs": 4, "learning_rate": 2e-3}
_PPO |= {"gamma": 0.9, "gae_lambda": 0.7, "ent_coef": 0.01}
# name: (the observation's options, the settings)
AGENTS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "ppo": ({}, _PPO),
    "ppo-history": ({"history": 64}, _PPO),
    "ppo-gru": (
        {"timing": True},
        {**_PPO, "n_envs": 64, "n_steps": 64, "batch_size": 1024, "n_epochs": 3, "gamma": 0.5},
    ),
}


def train(name: str, task: str, seed: int, steps: int, **changes: Any) -> tuple[Scheduler, Curve]:
    """The reward is the default, `regret`. No run goes past `steps`."""
    torch.set_num_threads(1)
    options, settings = AGENTS[name][0], AGENTS[name][1] | changes
    seed = 1000 * (seed + 1)  # sub-environment i takes the seed plus i
    if name == "ppo-gru":
        return recurrent_ppo.train(task, seed, steps, options, settings)
    env = make_sb3_vec_env(n_envs=settings.pop("n_envs"), workload=task, **options)
    rate, callback = settings.pop("learning_rate"), CurveCallback(every=steps // 10 - 4096)
    model = MaskablePPO(
        "MlpPolicy", env, lambda left: rate * left, seed=seed, device="cpu", **settings
    )
    model.learn(steps - steps % (env.num_envs * model.n_steps), callback)
    return from_model(model), callback.curve
