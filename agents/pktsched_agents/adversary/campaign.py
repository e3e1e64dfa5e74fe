"""`attack`: one way into all the adversaries, with any number of seeds and the controls."""

import os
import signal
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from typing_extensions import Unpack

from pktsched_agents.adversary.keeper import Keeper
from pktsched_agents.adversary.methods import METHODS, AttackRun
from pktsched_agents.adversary.stored import load_policy
from pktsched_agents.network.agent_files import (
    INDEX,
    SHIPPED,
    check_folder,
)
from pktsched_agents.options import AttackOptions
from pktsched_baselines.attack.state import AdversaryResult
from pktsched_baselines.parallel import finishing, handling
from pktsched_gym.formats.instance_files import load_instance
from pktsched_gym.model.grid import Grid
from pktsched_gym.model.instance import Instance, checked_instance
from pktsched_gym.model.settings import chosen_setting
from pktsched_gym.options import (
    GridOptions,
)
from pktsched_gym.schedulers.base import name_of
from pktsched_gym.schedulers.registry import SchedulerLike, make_scheduler
from pktsched_gym.support.checks import flag, one_of, whole
from pktsched_gym.support.errors import PktSchedError, SchedulerError, UnsavedError, require, warn
from pktsched_gym.support.files import FilePath
from pktsched_gym.support.guards import holding, writing
from pktsched_gym.support.limits import MAX_ADVERSARY_PACKETS, MAX_CASES
from pktsched_gym.support.options import (
    declared,
    ignored,
    named,
    part_of,
    takes_options,
)
from pktsched_gym.support.spec import load_attribute

SECONDS, LEARNING_SECONDS = 20.0, 120.0
CONTROLS = ("ppo", "random")
Progress = Callable[[float, float], None]


@takes_options(**dict.fromkeys(declared(GridOptions)))
def attack(
    target: SchedulerLike = "mg",
    *,
    out: FilePath | None = None,
    on_progress: Progress | None = None,
    **options: Unpack[AttackOptions],
) -> AdversaryResult:
    """Find, polish and certify a small instance that is bad for a scheduler.

    Ctrl-C or SIGTERM ends it early, with the best instance so far. The search and the learner
    vary the grid's step and levels, unless the step is given. `max_packets` is `packets`.

    Args:
        target: Any form of scheduler.
        out: An instance file that always holds the best so far.
        on_progress: Gets the fraction that is done, and the best ratio.

    Returns:
        The best seed's `AdversaryResult`. Its `runs` has all the others.

    Example:
        >>> round(attack("mg", packets=5, goal=1.763, episodes=10**6).ratio, 3)
        1.764
    """
    method, agent, seeds = (
        options["method"],
        options["agent"],
        whole("seeds", options["seeds"], 1, MAX_CASES),
    )
    grid, restriction = _grid_options(options), chosen_setting(options)
    is_own = callable(method) or (isinstance(method, str) and ":" in method)
    folder = _agent_folder("own" if is_own else one_of("method", method, METHODS), agent, seeds)
    if options["start"] is not None and not is_own and method != "search":
        raise PktSchedError(f"{named('start')} applies only to the search and to your own method")
    if flag("controls", options["controls"]) or method in ("learn", "ppo", "explore"):
        require("sb3_contrib", "agents")
    with writing({"out": out, "agent": folder and folder / INDEX}):
        scheduler, starts = make_scheduler(target), _starts(options["start"])
        own = _own_method(method) if is_own else None
        stored = (
            load_policy(agent or SHIPPED / "adversary-mg", grid) if method == "trained" else None
        )
    budget = {
        "seconds": options["seconds"],
        "episodes": options["episodes"],
        "goal": options["goal"],
    }
    if budget["seconds"] is None and budget["episodes"] is None:
        budget["seconds"] = LEARNING_SECONDS if method == "learn" else SECONDS
    if starts:
        grid.setdefault("max_packets", max(Grid().max_packets, *map(len, starts)))
    first = AttackRun(
        str(method) if own is None else name_of(own),
        scheduler,
        restriction,
        Grid(**grid) if stored is None else stored.grid,
        whole("seed", options["seed"], 0),
        budget,
        flag("linear", options["linear"]),
        "value_step" not in grid,
        not grid.keys() & {"value_step", "value_levels"},
        stored,
        folder,
        own,
        (),
    )
    state = first.new_state()  # it checks the budget, before any worker starts
    first = replace(first, starts=tuple(state.admit(each, named("start")) for each in starts))
    keeper, runs = (
        Keeper(out, scheduler),
        [replace(first, seed=first.seed + k) for k in range(seeds)],
    )
    try:
        with holding(folder), handling(signal.default_int_handler, signal.SIGTERM):
            results = _run_all(runs, options["workers"], options["cluster"], keeper, on_progress)
            best = _concluded(results, first if options["controls"] else None, keeper)
    except SchedulerError as error:
        raise keeper.failed(error) from error.__cause__
    if (slack := best.instance.slack.max()) > grid.get("max_slack", slack):
        warn(
            f"{named('max_slack')} also allows a far deadline, and this instance has a slack of "
            f"{slack}. So its ratio says nothing about instances of bounded span"
        )
    return best


def _grid_options(options: AttackOptions) -> dict[str, Any]:
    """Those that the user gave."""
    given = {key: x for key, x in part_of(GridOptions, options).items() if x is not None}
    if (packets := options["packets"]) is not None:
        if given.get("max_packets", packets) != packets:
            ignored("max_packets", "packets is given too")
        given["max_packets"] = whole("packets", packets, 1, MAX_ADVERSARY_PACKETS)
    return given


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
