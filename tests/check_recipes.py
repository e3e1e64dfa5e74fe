"""The recipes for other libraries, and the notebooks. `make recipes` installs what they need."""

import runpy
from pathlib import Path

import nbclient
import nbformat
import pytest
from torchrl.envs import GymEnv

from support import ROOT, SCHEDULER


@pytest.fixture(autouse=True)
def own_datasets(monkeypatch, tmp_path):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/recipes/*.py")), ids=lambda x: x.stem)
def test_a_recipe_beats_its_baseline(path):
    row = runpy.run_path(str(path))["results"]["mine"]
    assert row["difference_interval"][0] > (0 if path.stem == "jax_ppo" else 0.1)  # beside mg-tuned
    assert row["invalid_actions"] == 0 or path.stem == "recurrent_ppo"


@pytest.mark.parametrize("name", ["training", "attacking"])
def test_a_notebook_shows_pictures_and_tables(name):
    notebook = nbformat.read(ROOT / "examples" / "notebooks" / f"{name}.ipynb", 4)
    cells = nbclient.execute(notebook, cwd=Path()).cells
    shown = [x.data.keys() for cell in cells for x in cell.get("outputs", ()) if "data" in x]
    assert sum("image/png" in kinds for kinds in shown) == 2
    assert sum("text/html" in kinds for kinds in shown) == 3 == len(shown) - 2


def test_torchrl_makes_the_environment_by_its_id():
    assert len(GymEnv(SCHEDULER, categorical_action_encoding=True).rollout(5)) == 5
