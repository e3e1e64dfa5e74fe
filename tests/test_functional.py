"""The JAX form plays the game of the numba environment."""

import numpy as np
import pytest

from harness import run_python
from pktsched_baselines import compare, run_protocol
from pktsched_baselines.comparison.suite import SUITES
from pktsched_gym import Instance, PktSchedError, SchedulerEnv, from_policy, make_workload
from pktsched_gym.model.batch import has_slot
from support import random_instances

jax = pytest.importorskip("jax")
functional = pytest.importorskip("pktsched_gym.functional")
pytestmark = pytest.mark.slow

KEY = jax.random.key(0)
SEEN = {"timing": True, "history": 5, "hindsight": True}


def assert_same_game(instances, **options):
    """All instances side by side, with a tenth of the actions masked or not."""
    env, rng = functional.make(instances=instances, **options), np.random.default_rng(0)
    own = [SchedulerEnv(**options) for _ in instances]
    expected = [each.reset(options={"instance": x}) for each, x in zip(own, instances, strict=True)]
    expected = [(observation, 0, False, False, info) for observation, info in expected]
    reset = jax.jit(jax.vmap(functional.Env.reset, (None, None, 0)))
    step = jax.jit(jax.vmap(functional.Env.step, (None, 0, 0)))
    state, seen, infos = reset(env, KEY, np.arange(len(instances)))
    rewards, ends = np.zeros((2, len(instances)))
    is_fraction = options.get("reward") in ("relative", "share")
    while True:
        seen, rewards, ends, infos = jax.tree.map(np.asarray, (seen, rewards, ends, infos))
        for k, (observation, reward, has_ended, _, info) in enumerate(expected):
            precision = 3e-7 * instances[k].value.max()
            assert ends[k] == has_ended
            assert abs(rewards[k] - reward) <= (3e-7 if is_fraction else precision)
            assert np.abs(seen[k] - observation).max() < 3e-6
            for name in info.keys() - {"time", "slots_left"} if has_ended else info:
                bound = {"regrets": precision, "action_mask": 0, "time": 0}.get(name)
                bound = 3e-7 * info[name] if bound is None else bound
                assert np.all(infos[name][k] == info[name]) or (
                    np.abs(infos[name][k] - info[name]).max() <= bound
                ), (name, instances[k])
        if ends.all():
            return
        chances = rng.random(infos["action_mask"].shape)
        actions = (chances * (infos["action_mask"] | (rng.random((len(own), 1)) < 0.1))).argmax(1)
        state, seen, rewards, ends, infos = step(env, state, actions)
        expected = [
            (0, 0, True, False, {}) if before[2] else each.step(action)
            for each, action, before in zip(own, actions, expected, strict=True)
        ]


def awkward(count, has_link=False):
    """With ties, values that float32 cannot tell apart, far deadlines, long gaps and outages."""
    rng, made = np.random.default_rng(1), []
    for k, x in enumerate(random_instances(count, packets=24, slack=7)):
        release = x.release + 300 * (rng.random(len(x)) < 0.1 * (k % 2))
        deadline = release + x.deadline - x.release + 70 * (rng.random(len(x)) < 0.1 * (k % 3))
        value = x.value * (1 + 1e-12 * rng.integers(0, 3, len(x)) * (k % 4 == 0))
        link = rng.choice([0, 0, 1, 2, 5], rng.integers(1, 14)) if has_link and k % 7 else None
        made.append(Instance(release, deadline, value * 10.0 ** (k % 5 * 6 - 12), capacity=link))
    return list(filter(has_slot, made))


@pytest.mark.parametrize(
    ("has_link", "options"),
    [
        (False, {"window": 3, **SEEN}),
        (False, {"window": 1, "features": "raw", "reward": "share", "link_history": 2}),
        (True, {"window": 4, "link_history": 10, **SEEN}),
        (True, {"link_known": True, "reward": "relative", "hindsight": True}),
        (True, {"reward": "value"}),
    ],
)
def test_awkward_instances_play_as_in_numba(has_link, options):
    assert_same_game(awkward(200, has_link), **options)


@pytest.mark.parametrize("has_link", [False, True])
def test_every_suite_task_plays_as_in_numba(has_link):
    specs = {suite.spec(task, "test") for suite in SUITES.values() for task in suite.specs}
    drawn = [make_workload(spec).draw(3) for spec in sorted(specs)]
    instances = [each for each in drawn if (each.capacity is not None) == has_link]
    assert len(instances) >= 4
    assert_same_game(instances, link_history=3 * has_link, **SEEN)


@pytest.fixture(scope="module")
def small():
    return functional.make("uniform", pool=16, horizon=6)


def test_step_compiles_once_through_refills_and_calls_no_host(small):
    traces = []

    @jax.jit
    def run(env, states):
        traces.append(env)

        def one(states, _):
            states, _, reward, has_ended, info = jax.vmap(env.step, (0, None))(states, 0)
            return states, (reward, has_ended, info["value"] - info["optimum"])

        return jax.lax.scan(one, states, length=40)

    env = functional.AutoReset(small)
    states, logs = jax.vmap(env.reset)(jax.random.split(KEY, 3))[0], []
    for seed in range(1, 4):
        states, log = run(env, states)
        before, env = env.env, functional.AutoReset(env.env.refill(seed, keep=states))
        assert 1 <= sum(map(Instance.__eq__, before.instances, env.env.instances)) <= 3
        logs.append(log)
    assert len(traces) == 1
    assert "callback" not in run.lower(env, states).as_text()
    rewards, ends, gaps = np.concatenate(logs, axis=1)
    assert ends.sum() > 20
    assert gaps.min() < 0
    assert np.abs((rewards.cumsum(0) - gaps.cumsum(0)) * ends).max() < 1e-4


def test_an_episode_whose_instance_has_left_the_pool_pays_nan(small):
    state = small.reset(KEY, index=2)[0]
    assert np.isfinite(functional.make("uniform", pool=16, horizon=6).step(state, 0)[2])
    reward, has_ended = small.refill(1).step(state, 0)[2:4]
    assert np.isnan(reward)
    assert has_ended
    assert np.isnan(small.step(small.reset(KEY, np.array(16))[0], 0)[2])


def test_without_masks_a_masked_action_sends_the_first_row(small):
    strict, lenient = functional.Gymnax(small), functional.Gymnax(small, masks=False)
    observation, state = strict.reset(KEY, strict.default_params)
    assert observation.shape == strict.observation_space(None).shape
    assert np.array_equal(strict.action_mask(state), small.reset(KEY)[2]["action_mask"])
    assert strict.step(KEY, state, 15)[4]["invalid_action"]
    same = jax.tree.map(np.array_equal, lenient.step(KEY, state, 15), strict.step(KEY, state, 0))
    assert all(jax.tree.leaves(same))


def test_a_user_may_switch_to_64_bits(small):
    with jax.enable_x64():
        env = functional.AutoReset(small)
        state = env.reset(KEY)[0]
        rewards = jax.lax.scan(lambda x, _: env.step(x, 1)[:3:2], state, length=3)[1]
    assert rewards.dtype == np.float32


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"order": "arrival"}, "does not take order"),
        ({"shield": True}, "does not take shield"),
        ({"forecast": 4}, "does not take forecast"),
        ({"instances": [Instance([1], [2**31], [1])]}, "last deadline"),
        ({"instances": [Instance([1], [1], [1e40])]}, "float32"),
        ({"instances": [Instance([1], [10**6], [1], capacity=[900, 1])]}, "longest slack"),
        ({"instances": [Instance([1], [1], [1], capacity=[0, 1])]}, "no slot"),
        ({"instances": [Instance([1] * 5000, [9] * 5000, [1] * 5000)]}, "wait or stand in"),
    ],
)
def test_what_it_cannot_play_is_refused(options, cause):
    with pytest.raises(PktSchedError, match=cause):
        functional.make(**options)


def test_what_does_not_fit_a_pool_is_refused(small):
    with pytest.raises(PktSchedError, match="headroom"):
        small.refill(instances=[Instance([1] * 99, [9] * 99, [1] * 99)])
    with pytest.raises(PktSchedError, match="has a link"):
        small.refill(instances=[Instance([1], [1], [1], capacity=2)])
    with pytest.raises(PktSchedError, match="from 0 to 15"):
        small.reset(KEY, index=16)
    with pytest.raises(PktSchedError, match="vmap"):
        small.step(small.reset(KEY)[0], np.zeros(4, int))


def test_a_jax_policy_scores_in_compare_as_it_did_in_jax(small):
    policy = jax.jit(lambda seen, masks: (seen[..., 2:64:4] * masks).argmax(-1))
    (state, observation, info), has_ended = small.reset(KEY, index=5), False
    while not has_ended:
        action = policy(observation, info["action_mask"])
        state, observation, _, has_ended, info = small.step(state, action)
    results = compare({"mine": from_policy(policy)}, instances=small.instances[5:6])
    assert results["mine"]["share"] == pytest.approx(float(info["share"]), abs=1e-6)


def test_the_protocol_counts_compiled_steps():
    def learn(make_env, seed):
        env = functional.AutoReset(make_env.functional(pool=4, history=2))
        states, _, info = jax.vmap(jax.vmap(env.reset))(jax.random.split(KEY, (2, 3)))
        assert "share" not in info
        step = jax.vmap(jax.vmap(lambda state: env.step(state, 0)[0]))
        jax.block_until_ready(jax.lax.scan(lambda x, _: (step(x), None), states, length=10))
        return "mg"

    terms = {"tasks": ["table-3"], "seeds": 1, "reward": "value"}
    assert run_protocol(learn, steps=60, **terms)["learn"]["protocol"]["steps"] == 60
    with pytest.raises(Exception, match="budget of 59 steps"):
        run_protocol(learn, steps=59, **terms)


def test_nothing_else_imports_jax():
    code = "import sys, pktsched_cli.main, pktsched_agents; from pktsched_baselines import *; "
    code += "from pktsched_gym import *; print('jax' in sys.modules)"
    assert run_python("-c", code).stdout == "False\n"
