"""A stored score is reused only while the code behind it is unchanged."""

import importlib
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import bci_stream
from bci_stream.evaluation.comparison.jobs import Failure, Result, attempt, code_of_job, plan_jobs
from bci_stream.training import recipes
from tests.evaluation.cases import TRAINER, simulated_run, write_manifest

pytestmark = pytest.mark.slow

RECIPE = """
from dataclasses import replace
from bci_stream.training.recipes.tangent_lr import RECIPE as ORIGINAL
RECIPE = replace(ORIGINAL, name="mine")
def unused():
    {}
"""
HELPERS = {
    "lab_a.py": "def f(): return 1",
    "lab_b.py": "def f(): return 1",
    "lab_outer.py": "import lab_a",
    "lab/__init__.py": "",
    "lab/inner.py": "from . import deep",
    "lab/deep.py": "",
    "lab_folder/part.py": "",
    "recipes/_shared.py": "",
    "recipes/theirs.py": "",
}
MINE = replace(TRAINER, recipe="mine")


@pytest.fixture(scope="module")
def runs():
    return [simulated_run(seed, "ann", 8) for seed in range(2)]


@pytest.fixture
def key_with(runs, tmp_path, monkeypatch):
    """A function that writes a line into a user's recipe, and returns the key of that recipe's job."""
    for name, source in HELPERS.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(recipes, "__path__", [*recipes.__path__, str(tmp_path / "recipes")])

    def key(line):
        (tmp_path / "recipes/mine.py").write_text(RECIPE.format(line))
        importlib.invalidate_caches()
        return plan_jobs(runs, [MINE], "run")[0].key

    yield key
    sys.modules.pop(f"{recipes.__name__}.mine", None)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("from lab_a import f", "from lab_b import f"),
        ("from math import sin as f", "from math import cos as f"),
        ("from keras.layers import GRU as Layer", "from keras.layers import LSTM as Layer"),
        ("import math as m", "import cmath as m"),
        ("return f'{1}D'", "return f'{2}D'"),
        ("return f'Conv{1}D'", "return f'MaxPooling{1}D'"),
        ("raise KeyError('no')", "raise ValueError('no')"),
        ("raise Found('a')", "raise Found('b')"),
        ("return 0", "return False"),
        ("return None", "return"),
    ],
)
def test_an_edit_to_the_recipe_changes_the_key(key_with, before, after):
    assert key_with(before) == key_with(before) != key_with(after)


@pytest.mark.parametrize(
    ("line", "edited"),
    [
        ("from lab_a import f", "lab_a.py"),
        ("import lab_a as helper", "lab_a.py"),
        ("import lab_outer", "lab_a.py"),
        ("from lab import inner", "lab/deep.py"),
        ("import lab.deep", "lab/__init__.py"),
        ("from lab_folder.part import f", "lab_folder/part.py"),
        ("from ._shared import f", "recipes/_shared.py"),
        ("from bci_stream.training.recipes import _shared", "recipes/_shared.py"),
        ("importlib.import_module('lab_a')", "lab_a.py"),
        ("get_recipe('theirs')", "recipes/theirs.py"),
    ],
)
def test_an_edit_to_what_the_recipe_imports_changes_the_key(key_with, tmp_path, line, edited):
    before = key_with(line)
    (tmp_path / edited).write_text("RATE = 2")
    assert key_with(line) != before


def test_prose_and_unused_modules_do_not_change_the_key(key_with, tmp_path):
    before = key_with("import lab_a; raise ValueError('No.')")
    (tmp_path / "lab_a.py").write_text('"""Words."""\ndef f():\n    return (1)  # more')
    (tmp_path / "recipes/theirs.py").write_text("RATE = 2")
    assert key_with("import lab_a; raise ValueError(f'Not {1}.')") == before


def test_imports_that_would_fail_do_not_stop_the_planning(key_with, tmp_path):
    (tmp_path / "lab_a.py").write_text("def (")
    (tmp_path / "lab_b.py").write_text("from .. import nothing")
    line = "import lab_a, lab_b, not_installed.part"
    before = key_with(line)
    (tmp_path / "lab_a.py").write_text("def [")
    assert key_with(line) != before


def test_the_key_covers_features_filters_and_libraries_but_not_the_service():
    code = code_of_job(TRAINER)
    assert {"bci_stream.dsp.features.tangent", "bci_stream.dsp.filters"} <= code.modules.keys()
    assert {"numpy", "sklearn", "onnxruntime"} <= code.libraries.keys()
    assert not [name for name in code.modules if name.startswith(("bci_stream.live", "bci_stream.cli"))]


def test_a_worker_that_has_run_the_old_code_refuses_the_job(key_with, runs):
    key_with("return 1")
    assert isinstance(attempt(plan_jobs(runs, [MINE], "run")[0], runs), Result)
    key_with("return 2")
    refused = attempt(plan_jobs(runs, [MINE], "run")[0], runs)
    assert isinstance(refused, Failure) and "another version of bci_stream.training.recipes" in refused.reason


def test_compare_scores_again_after_an_import_changes(runs, tmp_path):
    package = shutil.copytree(Path(bci_stream.__file__).parent, tmp_path / "bci_stream")
    command = [sys.executable, "-B", "-m", "bci_stream", "compare", str(write_manifest(tmp_path, runs))]
    command += ["--device", "balert", "--recipe", "tangent-lr", "--workers", "1"]

    def compare():
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr

    compare()
    assert "2 jobs, 2 already done" in compare()
    recipe = package / "training/recipes/tangent_lr.py"
    imported = "from sklearn.linear_model import LogisticRegression"
    (tmp_path / "lab.py").write_text(f"{imported} as Full\ndef Weak(**options): return Full(C=1e-6)")
    replacement = "from lab import Weak as LogisticRegression"
    recipe.write_text(recipe.read_text("utf-8").replace(imported, replacement), "utf-8")
    assert "2 jobs, 0 already done" in compare()
