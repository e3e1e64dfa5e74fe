"""Train an adversary and a scheduler in turn, by tabular Q-learning in the duel."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from pktsched_gym import duel_v0

game = duel_v0.env(max_packets=3, max_slack=1, value_step=2.4, value_levels=2, features="raw")
rng = np.random.default_rng(0)
tables = {side: defaultdict(dict) for side in game.possible_agents}
HOPE = {"adversary": 1.0, "scheduler": 0.0}  # an untried action seems good, so each gets a try


def play(learner=None):
    """One game. Only the learner explores, and only its table changes."""
    game.reset()
    moves = []
    for side in game.agent_iter():
        seen, reward, terminated, _, info = game.last()
        values = tables[side][seen["observation"].tobytes()]
        legal = np.flatnonzero(seen["action_mask"]).tolist()
        if side == learner:
            for action in () if terminated else legal:
                values.setdefault(action, HOPE[side])
            explores = not terminated and rng.random() < 0.1
            action = rng.choice(legal) if explores else max(values, key=values.get, default=None)
            moves.append((values, action, reward))
        else:
            action = max(values, key=values.get, default=legal[0] if legal else None)
        game.step(None if terminated else action)
    future = 0.0
    for (values, action, _), (_, _, reward) in reversed(list(pairwise(moves))):
        values[action] = reward + future
        future = max(values.values())
    return info


ratios = []
for side, games in [("adversary", 600), ("scheduler", 50)] * 3:
    for _ in range(games):
        play(side)
    info = play()
    ratios.append(info["ratio"])
    print(f"After the {side}'s turn: {info['ratio']:.3f} on {info['instance']}")
