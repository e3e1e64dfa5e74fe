"""From a Stable-Baselines3 model to a row of suite v3's table, and its figure."""

from sb3_contrib import MaskablePPO

from pktsched_baselines import reference_results, run_protocol


def learn(make_env, seed):
    env = make_env(128, sb3=True, history=64, link_history=8)
    model = MaskablePPO("MlpPolicy", env, 2e-3, 32, 512, 4, gamma=0.9, seed=seed)
    return model.learn(make_env.steps // 4096 * 4096)  # whole rollouts


mine = run_protocol({"mine": learn}, out="runs/mine")
table = mine.merge(reference_results("v3"))
print(table.to_markdown(wide=True))
table.select(schedulers=["mine", "ppo-history", "ppo-gru"]).plot("scores.pdf", "scores")
