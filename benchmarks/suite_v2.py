"""Suite v2's tables and pictures, from the shipped schedulers and the reference runs.

    python benchmarks/suite_v2.py

It rewrites them in the README and the docs, and saves the results for others to merge with.
"""

import json
import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pages import replace_table
from pktsched_baselines import Curve, Results, compare, plot_curves
from pktsched_baselines.comparison.data import Entry
from reference import NAMES, SEEDS, TASKS, path_of

ROOT = Path(__file__).parent.parent
SHIPPED = ["learned-memory", "planner", "learned", "mg-tuned", "plan-m", "mg"]
SHOWN = [*NAMES, "learned-memory", "planner", "learned"]  # in the curves' colours


def with_reference_runs(shipped: Results, runs: dict[Any, list[Any]]) -> Results:
    def entry(own: list[Any]) -> Entry:
        values, lost = (np.array([run[key] for run in own], float) for key in ("values", "lost"))
        return Entry(
            values,
            lost,
            sum(run["invalid_actions"] for run in own),
            [run["parameters"] for run in own],
        )

    cases = [
        replace(case, notes=[], entries={name: entry(runs[name, case.workload]) for name in NAMES})
        for case in shipped.cases
    ]
    return shipped.merge(
        Results(cases, None, {**shipped.record, "schedulers": {}, "per_task": list(NAMES)})
    )


def only(results: Results, names: list[str]) -> Results:
    cases = [
        replace(case, entries={name: case.entries[name] for name in names})
        for case in results.cases
    ]
    return Results(cases, None, results.record)


def finished(name: str, task: str) -> list[Path]:
    paths = [path_of(name, task, seed) for seed in SEEDS]
    for path in paths:
        if not path.exists():
            print(f"{path.relative_to(ROOT)} is missing: run reference.py", file=sys.stderr)
    return [path for path in paths if path.exists()]


def main() -> None:
    runs = {
        (name, task): [json.loads(path.read_text()) for path in finished(name, task)]
        for name in NAMES
        for task in TASKS
    }
    results = with_reference_runs(compare(SHIPPED, suite="v2"), runs)
    results = only(results, sorted(results.names, key=lambda name: -results[name]["score"]))
    results.save(ROOT / "runs" / "suite-v2.json")
    print(results.render("table", wide=True), str(results).partition("Over all")[2])
    wide = "".join(re.findall(r"^\|.*\n", results.to_markdown(wide=True), re.M))
    headline = "| Scheduler | Score |\n|---|--:|\n"
    for row in wide.splitlines()[2:]:
        headline += "|".join(row.split("|")[:3]) + "|\n"
    replace_table(ROOT / "docs" / "suite.md", wide)
    replace_table(ROOT / "README.md", headline)
    only(results, SHOWN).plot(ROOT / "docs" / "img" / "suite-v2.png")
    scored = [case.workload for case in results.scored]
    curves = {
        name: [Curve(**run["curve"]) for task in scored for run in runs[name, task]]
        for name in NAMES
    }
    plot_curves(curves, ROOT / "docs" / "img" / "curves.png")


if __name__ == "__main__":
    main()
