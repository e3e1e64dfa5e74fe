"""PPO with a GRU and masks: the recurrent one of the reference agents.

sb3-contrib's RecurrentPPO takes no masks. Like it, this agent never sees a reward.
"""

from typing import Any

import numpy as np
import torch
from torch import nn

from pktsched_gym import Scheduler, from_policy

WIDTH = 96


class Network(nn.Module):
    def __init__(self, inputs: int, actions: int) -> None:
        super().__init__()
        self.encoder = nn.Sequential(nn.Linear(inputs, WIDTH), nn.LayerNorm(WIDTH), nn.ReLU())
        self.gru = nn.GRUCell(WIDTH, WIDTH)
        self.head = nn.Sequential(
            nn.Linear(2 * WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, actions + 1)
        )
        self.head[-1].weight.data *= 0.01

    def forward(self, seen: Any, masks: Any, goes_on: Any, state: Any) -> tuple[Any, Any, Any]:
        """Over (steps, environments): the log-chances, the values, and the last state."""
        encoded, states = self.encoder(seen), []
        for step, keep in zip(encoded, goes_on[..., None], strict=True):
            states.append(state := self.gru(step, state * keep))
        out = self.head(torch.cat([encoded, torch.stack(states)], -1))
        return out[..., 1:].masked_fill(~masks, -1e9).log_softmax(-1), out[..., 0], state


class Policy:
    def __init__(self, network: Network) -> None:
        self.network, self.state = network, None

    @torch.no_grad()
    def __call__(self, observations: Any, masks: Any) -> Any:
        state = torch.zeros(len(masks), WIDTH) if self.state is None else self.state
        seen = torch.from_numpy(observations)[None], torch.from_numpy(masks)[None]
        chances, _, self.state = self.network(*seen, torch.ones(1, len(masks)), state)
        return chances[0].argmax(-1).numpy()


def train(
    envs: Any, seed: int, steps: int, options: dict[str, Any], settings: dict[str, Any]
) -> Scheduler:
    count, length = envs.num_envs, settings["n_steps"]
    torch.manual_seed(seed)
    network = Network(envs.single_observation_space.shape[0], envs.single_action_space.n)
    optimizer = torch.optim.Adam(network.parameters(), eps=1e-5, fused=True)
    (observations, info), ended = envs.reset(seed=seed), np.ones(count, bool)
    state, rounds = torch.zeros(count, WIDTH), steps // (count * length)
    for number in range(rounds):
        first_state, rollout = state, []
        for _ in range(length + 1):  # the last one only gives a value
            seen = [torch.from_numpy(x) for x in (observations, info["action_mask"] > 0, ~ended)]
            with torch.no_grad():
                chances, value, next_state = network(*(x[None] for x in seen), state)
            if len(rollout) < length:
                action = torch.multinomial(chances[0].exp(), 1)
                observations, reward, ended, _, info = envs.step(action[:, 0].numpy())
                outcome = (
                    torch.from_numpy(reward * settings["reward_scale"]).float(),
                    torch.from_numpy(~ended),
                )
                rollout.append((*seen, action, chances[0].gather(1, action), value[0], *outcome))
                state = next_state
        optimizer.param_groups[0]["lr"] = settings["learning_rate"] * (1 - number / rounds)
        _update(network, optimizer, rollout, first_state, value[0], settings)
    return from_policy(Policy(network), **options)


def _update(
    network: Network, optimizer: Any, rollout: Any, state: Any, last_value: Any, settings: Any
) -> None:
    *seen, actions, before, values, rewards, goes_on = map(torch.stack, zip(*rollout, strict=True))
    errors = (
        rewards + settings["gamma"] * goes_on * torch.cat([values[1:], last_value[None]]) - values
    )
    for step in reversed(range(len(errors) - 1)):
        errors[step] += (
            settings["gamma"] * settings["gae_lambda"] * goes_on[step] * errors[step + 1]
        )
    returns, advantages = (
        errors + values,
        ((errors - errors.mean()) / (errors.std() + 1e-8))[..., None],
    )
    for _ in range(settings["n_epochs"]):
        for own in torch.randperm(len(state)).split(settings["batch_size"] // len(errors)):
            chances, value, _ = network(*(x[:, own] for x in seen), state[own])
            ratio = (chances.gather(2, actions[:, own]) - before[:, own]).exp()
            gain = torch.min(ratio * advantages[:, own], ratio.clamp(0.8, 1.2) * advantages[:, own])
            entropy = -(chances.exp() * chances).sum(-1).mean()
            loss = 0.5 * (value - returns[:, own]).square().mean() - gain.mean()
            optimizer.zero_grad()
            (loss - settings["ent_coef"] * entropy).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimizer.step()
