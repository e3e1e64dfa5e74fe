"""Monte Carlo tree search as the scheduler. Each simulation draws its own future."""

import itertools
import math
from collections import Counter

import gymnasium as gym

from pktsched_gym import simulate

SIMULATIONS, DEPTH, EXPLORATION = 48, 2, 0.3
future_seeds = itertools.count()


def best_action(env):
    """A node is the path of actions that leads to it, whatever arrives on the way."""
    state, visits, totals = env.get_state(), Counter(), Counter()

    def bound(node):
        if not visits[node]:
            return math.inf
        bonus = EXPLORATION * math.sqrt(math.log(visits[node[:-1]]) / visits[node])
        return totals[node] / visits[node] + bonus

    for _ in range(SIMULATIONS):
        observation, _ = env.set_state(state, future_seed=next(future_seeds))
        path, rewards, terminated = (), [], False
        while len(path) < DEPTH and not terminated:
            planned = env.decode_observation(observation)["planned"].nonzero()[0]
            path = max(((*path, action) for action in planned.tolist()), key=bound)
            observation, reward, terminated, _, _ = env.step(path[-1])
            rewards.append(reward)  # minus the regret, in the future that was drawn
        for depth in range(len(path) + 1):
            visits[path[:depth]] += 1
            totals[path[:depth]] += sum(rewards[max(depth - 1, 0) :])
    env.set_state(state)  # back to the true future, which the search never saw
    return max((node for node in visits if len(node) == 1), key=visits.get)[0]


env, values = gym.make("pktsched_gym:PktSched/Scheduler-v0", horizon=24).unwrapped, Counter()
for seed in range(8):
    env.reset(seed=seed)
    terminated = False
    while not terminated:
        _, _, terminated, _, info = env.step(best_action(env))
    values.update(search=info["value"], optimum=info["optimum"])
    values.update({name: simulate(name, env.instance).value for name in ("mg", "greedy")})
print({name: round(value / values["optimum"], 4) for name, value in values.items()})
