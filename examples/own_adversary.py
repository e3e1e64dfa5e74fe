"""A method of your own, from the environment to a certified instance: mutate the best moves."""

from pktsched_agents import attack


def climb(attempt):
    env, rng = attempt.env(), attempt.rng
    actions, length = env.action_space.n, 2 * attempt.grid.max_packets
    best, best_ratio = rng.integers(actions, size=length), 0.0
    while True:  # attack ends it when the budget is spent
        moves = best.copy()
        for at in rng.integers(length, size=2):
            moves[at] = rng.choice([rng.integers(actions), env.encode_action("advance")])
        env.reset()
        for move in [*moves, env.encode_action("stop")]:
            _, _, terminated, _, info = env.step(move)
            if terminated:
                break
        if info["ratio"] >= best_ratio - 0.02 * rng.exponential():
            best, best_ratio = moves, info["ratio"]


result = attack("mg", method=climb, packets=5, episodes=10_000, out="worst.csv")
print(f"{result.ratio:.4f}, certified, on {result.instance}")
