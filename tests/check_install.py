"""Install from a wheel and from a git URL, outside the checkout, and use each without torch.

`make test-install` runs this. The git URL sees only what is committed.
"""

import json
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def check(source, folder):
    folder.mkdir()
    run(sys.executable, "-m", "venv", "env", cwd=folder)
    run("env/bin/pip", "install", "--quiet", source, cwd=folder)
    assert "torch" not in run("env/bin/pip", "list", cwd=folder)

    def pktsched(line):
        return json.loads(run("env/bin/pktsched", *line.split(), "--format", "json", cwd=folder))

    rows = pktsched("compare -s learned -s learned-robust -s mg-tuned -s plan-m -s mg")[
        "schedulers"
    ]
    assert max(rows, key=lambda row: row["share"])["name"].startswith("learned")
    assert (
        pktsched("compare --suite v2 --workload surge -s learned-memory")["schedulers"][0]["score"]
        > 0.7
    )
    for method in ("search", "trained"):
        found = pktsched(f"adversary --method {method} --goal 1.839 --seconds 60 --out worst.csv")
        assert found["ratio"] > 1.839
    assert [row["verdict"] for row in pktsched("paper")["rows"]].count("false") == 3
    print(f"{folder.name}: compare, adversary and paper work")


USES = {  # of each extra but `agents`, which would download torch
    "plot": "compare('mg', episodes=2).plot('a.png')",
    "formats": f"load_trace('{ROOT}/tests/files/three.pcap.lz4')",
    "minari": "record_dataset('mine/mg-v0', gym.make('PktSched/Scheduler-v0'), 'mg', 1)[0]",
    "pettingzoo": "from pktsched_gym import duel_v0; duel_v0.env().reset()",
    "cluster": "compare('mg', episodes=2, workers=2)",
    "jax": "from pktsched_gym import functional; functional.make(pool=2)",
    "proofs": "assert prove('greedy', 2, packets=2).holds",
}


def check_extra(wheel, extra, folder):
    folder.mkdir()
    run(sys.executable, "-m", "venv", "env", cwd=folder)
    run("env/bin/pip", "install", "--quiet", f"{wheel}[{extra}]", cwd=folder)
    start = (
        "import os, gymnasium as gym; os.environ['MINARI_DATASETS_PATH'] = os.path.abspath('store')"
    )
    names = "from pktsched_gym import *; from pktsched_baselines import *"
    run("env/bin/python", "-c", f"{start}; {names}; {USES[extra]}", cwd=folder)
    print(f"{extra}: it works alone")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", ROOT, cwd=scratch)
        (wheel,) = Path(scratch).glob("*.whl")
        assert sum(name.endswith("/py.typed") for name in zipfile.ZipFile(wheel).namelist()) == 4
        check(wheel, Path(scratch, "wheel"))
        check(f"git+{ROOT.as_uri()}", Path(scratch, "git"))
        for extra in USES:
            check_extra(wheel, extra, Path(scratch, extra))


if __name__ == "__main__":
    main()
