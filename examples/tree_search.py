"""Monte Carlo tree search as the adversary, on snapshots of the environment."""

import math

import numpy as np

from pktsched_agents import attack


class Node:
    def __init__(self, env, info):
        self.state, self.ratio = env.get_state(), info.get("ratio")  # only an end has a ratio
        self.untried = np.flatnonzero(info["action_mask"]).tolist()
        self.children, self.visits, self.best = [], 0, 1.0


def visit(node, env, rng):
    """Add one node below this one, and play on from it at random. Returns the ratio."""
    if node.ratio is not None:
        ratio = 1.0  # an end holds nothing new
    elif node.untried:
        env.set_state(node.state)
        *_, terminated, _, info = env.step(node.untried.pop(rng.integers(len(node.untried))))
        node.children.append(child := Node(env, info))
        while not terminated:
            *_, terminated, _, info = env.step(rng.choice(np.flatnonzero(info["action_mask"])))
        ratio = child.best = info["ratio"]
    else:  # one good ending is enough, so a node counts as its best and not as its mean
        reach = 0.5 * math.sqrt(math.log(node.visits))
        child = max(node.children, key=lambda x: x.best + reach / math.sqrt(x.visits + 1))
        ratio = visit(child, env, rng)
    node.visits, node.best = node.visits + 1, max(node.best, ratio)
    return ratio


def tree_search(attempt):
    env = attempt.env()
    root = Node(env, env.reset()[1])
    for _ in range(100_000):
        visit(root, env, attempt.rng)


grid = {"packets": 5, "max_slack": 1, "value_step": 1.3, "value_levels": 4}
result = attack("mg", method=tree_search, goal=1.76, seconds=60, **grid)
print(f"{result.ratio:.4f} after {result.episodes:,} episodes, on {result.instance}")
