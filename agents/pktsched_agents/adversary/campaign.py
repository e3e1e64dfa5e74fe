"""`attack`: one way into all the adversaries, with any number of seeds and the controls."""

import os
import signal
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from pktsched_agents.adversary.keeper import Keeper
from pktsched_agents.adversary.methods import METHODS, AttackRun
from pktsched_agents.adversary.stored import load_policy
from pktsched_agents.network.agent_files import (
    INDEX,
    SHIPPED,
    check_folder,
)
from pktsched_baselines.attack.own import Attempt
from pktsched_baselines.attack.state import AdversaryResult
from pktsched_baselines.parallel import finishing, handling
from pktsched_gym.formats.instance_files import load_instance
from pktsched_gym.model.grid import Grid
from pktsched_gym.model.instance import Instance, checked_instance
from pktsched_gym.model.settings import Setting
from pktsched_gym.schedulers.base import name_of
from pktsched_gym.schedulers.registry import SchedulerLike, make_scheduler
from pktsched_gym.support.checks import flag, one_of, whole
from pktsched_gym.support.errors import PktSchedError, SchedulerError, UnsavedError, require, warn
from pktsched_gym.support.files import FilePath
from pktsched_gym.support.guards import holding, writing
from pktsched_gym.support.limits import MAX_ADVERSARY_PACKETS, MAX_CASES
from pktsched_gym.support.options import (
    checks_keywords,
    ignored,
    named,
    options_for,
)
from pktsched_gym.support.spec import load_attribute

SECONDS, LEARNING_SECONDS = 20.0, 120.0
CONTROLS = ("ppo", "random")
Progress = Callable[[float, float], None]


@checks_keywords
def attack(
    target: SchedulerLike = "mg",
    *,
    setting: str = "general",
    reading: str = "default",
    packets: int | None = None,
    method: str | Callable[[Attempt], Any] = "search",
    start: Instance | FilePath | Sequence[Instance | FilePath] | None = None,
    seconds: float | None = None,
    episodes: int | None = None,
    goal: float | None = None,
    seed: int = 0,
    seeds: int = 1,
    controls: bool = False,
    agent: FilePath | None = None,
    out: FilePath | None = None,
    linear: bool = True,
    workers: int = 1,
    cluster: Any = None,
    on_progress: Progress | None = None,
    max_packets: int | None = None,
    max_slack: int | None = None,
    value_step: float | None = None,
    value_levels: int | None = None,
) -> AdversaryResult:
    """Find, polish and certify a small instance that is bad for a scheduler.

    Ctrl-C or SIGTERM ends it early, with the best instance so far.

    Args:
        target: Any form of scheduler.
        setting, reading: The instance lies in it.
        packets, max_packets: Two names for the most packets: 9, or what a start or a trained
            adversary had.
        method: "search", "learn" or "trained"; or a control: "ppo", "random" or "explore". Or
            your own: a function of an `Attempt`, or its spec, as "mine.py:climb".
        start: Instances or their files, for the search or your own method to begin from.
        seconds, episodes: The budget of each seed: by default 20 seconds, or 120 to learn. Only
            a budget of episodes repeats exactly.
        goal: Stop at this ratio.
        seed, seeds: Run so many seeds, from `seed` up.
        controls: Also run "ppo" and "random", for as many episodes as the best seed took.
        agent: The folder that "learn" saves its policy in, or that "trained" loads one from.
        out: An instance file that always holds the best so far.
        linear: False polishes by bisection even where a linear programme would do.
        workers, cluster: As in `compare`, for the seeds.
        on_progress: Gets the fraction that is done, and the best ratio.
        max_slack, value_step, value_levels: The grid, as in `AdversaryEnv`. The search and the
            learner vary the step and the levels, unless the step is given.

    Returns:
        The best seed's `AdversaryResult`. Its `runs` has all the others.

    Example:
        >>> round(attack("mg", packets=5, goal=1.763, episodes=10**6).ratio, 3)
        1.764
    """
    changes = {key: x for key, x in options_for(Grid, locals()).items() if x is not None}
    if packets is not None:
        if changes.get("max_packets", packets) != packets:
            ignored("max_packets", "packets is given too")
        changes["max_packets"] = whole("packets", packets, 1, MAX_ADVERSARY_PACKETS)
    seeds, restriction = whole("seeds", seeds, 1, MAX_CASES), Setting(setting, reading)
    restriction.warn_if_idle()
    is_own = callable(method) or (isinstance(method, str) and ":" in method)
    folder = _agent_folder("own" if is_own else one_of("method", method, METHODS), agent, seeds)
    if start is not None and not is_own and method != "search":
        raise PktSchedError(f"{named('start')} applies only to the search and to your own method")
    if method in ("learn", "ppo", "explore") or flag("controls", controls):
        require("sb3_contrib", "agents")
    with writing({"out": out, "agent": folder and folder / INDEX}):
        scheduler, starts = make_scheduler(target), _starts(start)
        own = _own_method(method) if is_own else None
        stored = (
            load_policy(agent or SHIPPED / "adversary-mg", changes) if method == "trained" else None
        )
    if seconds is None and episodes is None:
        seconds = LEARNING_SECONDS if method == "learn" else SECONDS
    if starts and "max_packets" not in changes:
        changes["max_packets"] = max(Grid().max_packets, *map(len, starts))
    first = AttackRun(
        str(method) if own is None else name_of(own),
        scheduler,
        restriction,
        Grid(**changes) if stored is None else stored.grid,
        whole("seed", seed, 0),
        {"seconds": seconds, "episodes": episodes, "goal": goal},
        flag("linear", linear),
        value_step is None,
        value_step is None and value_levels is None,
        stored,
        folder,
        own,
        (),
    )
    state = first.new_state()  # it checks the budget, before any worker starts
    first = replace(first, starts=tuple(state.admit(each, named("start")) for each in starts))
    keeper, runs = Keeper(out, scheduler), [replace(first, seed=seed + k) for k in range(seeds)]
    try:
        with holding(folder), handling(signal.default_int_handler, signal.SIGTERM):
            results = _run_all(runs, workers, cluster, keeper, on_progress)
            best = _concluded(results, first if controls else None, keeper)
    except SchedulerError as error:
        raise keeper.failed(error) from error.__cause__
    if max_slack is not None and (slack := best.instance.slack.max()) > max_slack:
        warn(
            f"{named('max_slack')} also allows a far deadline, and this instance has a slack of "
            f"{slack}. So its ratio says nothing about instances of bounded span"
        )
    return best


def _agent_folder(method: str, agent: FilePath | None, seeds: int) -> Path | None:
    if agent is not None and method not in ("learn", "trained"):
        raise PktSchedError(f"{named('agent')} applies only to the methods learn and trained")
    if agent is None or method != "learn":
        return None
    if seeds > 1:
        raise PktSchedError(f"{named('agent')} holds one seed's policy: leave out {named('seeds')}")
    return check_folder(agent, "adversary")


def _own_method(given: Any) -> Any:
    method = load_attribute(given) if isinstance(given, str) else given
    if not callable(method):
        raise PktSchedError(f"{named('method')} must be a function of an Attempt, not {method!r}")
    return method


def _starts(given: Any) -> list[Instance]:
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return [
        load_instance(each)
        if isinstance(each, str | os.PathLike)
        else checked_instance(each, named("start"))
        for each in listed
    ]


def _run_all(
    runs: list[AttackRun], workers: int, cluster: Any, keeper: Keeper, on_progress: Progress | None
) -> list[AdversaryResult]:
    results: dict[int, AdversaryResult] = {}

    def report(done: float, ratio: float) -> None:
        if on_progress:
            on_progress((len(results) + done) / len(runs), max(ratio, keeper.ratio))

    is_here = workers == 1 and cluster is None
    tasks = {k: replace(run, on_progress=report if is_here else None) for k, run in enumerate(runs)}
    try:
        with closing(finishing(tasks, workers, cluster, keeper.hear)) as finished:
            for k, result in finished:
                results[k] = result
                if result.is_interrupted:
                    break
                if not is_here:
                    report(0, 1)
    except KeyboardInterrupt:
        if not keeper.news:
            raise
        cut = {k: keeper.result_of(k, runs[k]) for k in set(keeper.news) - results.keys()}
        results = {k: replace(x, is_interrupted=True) for k, x in (results | cut).items()}
    return [results[k] for k in sorted(results)]


def _concluded(
    results: list[AdversaryResult], like: AttackRun | None, keeper: Keeper
) -> AdversaryResult:
    """Save the best seed's instance, and then run the controls `like` it."""
    best = max(results, key=lambda result: result.ratio)
    unsaved = best.details.pop("unsaved", None)
    try:
        keeper.finish(best.instance, best.certificate)
    except PktSchedError as error:
        unsaved = str(error)
    for method in CONTROLS if like else ():
        if like and not any(result.is_interrupted for result in results):
            budget = {"episodes": max(best.episodes, 1)}
            plain = replace(like, stored=None, folder=None, own=None, starts=())
            results.append(replace(plain, method=method, seed=best.seed, budget=budget)())
    is_interrupted = any(result.is_interrupted for result in results)
    best = replace(best, is_interrupted=is_interrupted, runs=tuple(results))
    if unsaved:
        raise UnsavedError(unsaved, best)
    return best
