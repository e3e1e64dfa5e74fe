"""Train an adversary and a scheduler in turn, each against all that the other has done so far."""

import copy

from sb3_contrib import MaskablePPO

from pktsched_agents import make_sb3_vec_env
from pktsched_gym import duel_v0, from_model

GRID = {"max_packets": 2, "max_slack": 1, "value_step": 1.3, "value_levels": 5}
PPO = {"n_steps": 16, "batch_size": 512, "n_epochs": 4, "learning_rate": 3e-3, "gamma": 1}

games = make_sb3_vec_env("PktSched/Adversary-v0", seed=0, target="edf", **GRID)
episodes = make_sb3_vec_env(seed=0, window=2, reward="relative")
adversary = MaskablePPO("MlpPolicy", games, ent_coef=0.05, seed=0, **PPO)
scheduler = MaskablePPO("MlpPolicy", episodes, seed=0, **PPO)
duel, pool, written = duel_v0.env(window=2, **GRID), [], []


def keep_instances(names, _):
    written.extend(info["instance"] for info in names["infos"] if info.get("instance"))
    return True


for turn in range(4):
    frozen = copy.copy(scheduler)
    frozen.policy = copy.deepcopy(scheduler.policy)
    pool.append(from_model(frozen))
    games.set_attr("target", pool)  # each episode draws one of them
    adversary.learn(16_384, keep_instances)
    episodes.set_attr("workload", written)
    scheduler.learn(16_384)

    duel.reset(seed=turn)
    for side in duel.agent_iter():
        seen, _, terminated, _, info = duel.last()
        model = adversary if side == "adversary" else scheduler
        action, _ = model.predict(
            seen["observation"], action_masks=seen["action_mask"], deterministic=True
        )
        duel.step(None if terminated else action)
    print(f"turn {turn}: ratio {info['ratio']:.3f} on {info['instance']}")
