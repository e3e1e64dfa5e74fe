"""A method of your own, in the table of the adversaries' suite: climb by changing one packet."""

import numpy as np

from pktsched_agents import attack_suite
from pktsched_baselines import reference_results
from pktsched_gym import Instance


def climb(attempt):
    rng, size = attempt.rng, attempt.grid.max_packets
    best, best_ratio = np.zeros((size, 3), int), 0.0  # each packet's release, slack and level
    while True:  # the suite ends it when the budget is spent
        rows = best.copy()
        rows[rng.integers(size)] = rows[rng.integers(size)] + rng.integers(-2, 3, 3)
        rows = rows.clip(0, [size, 2 * size, 60])
        instance = Instance(1 + rows[:, 0], 1 + rows[:, 0] + rows[:, 1], 1.2 ** rows[:, 2])
        ratio = attempt.offer(attempt.setting.arrange(instance))
        if ratio >= best_ratio - 0.003 * rng.exponential():
            best, best_ratio = rows, ratio


mine = attack_suite({"mine": climb}, out="runs/climb")
table = mine.merge(reference_results("adversaries"))
print(table.to_markdown(wide=True))
table.plot("adversaries.pdf")
