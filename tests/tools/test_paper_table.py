import re
from importlib import import_module
from pathlib import Path

import pytest

from bci_stream.errors import InputError
from bci_stream.learning.recipe import all_recipes

ROOT = Path(__file__).parents[2]
STANDARDS = {"csp-lda", "fbcsp", "tangent-lr", "eegnet"}


@pytest.fixture
def tool(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    return import_module("paper_table")


def test_the_docs_hold_every_row_and_credit_every_paper(tool):
    page = " ".join((ROOT / "docs" / "papers.md").read_text(encoding="utf-8").split())
    from_papers = [recipe for recipe in all_recipes() if recipe.paper and recipe.name not in STANDARDS]
    assert {recipe.name for recipe in from_papers} <= {row.recipe for row in tool.ROWS}
    assert all(recipe.paper.title in page and recipe.paper.authors in page for recipe in from_papers)
    assert all(f"| `{row.recipe}` | {row.data.name} | {row.reported} |" in page for row in tool.ROWS)


def test_only_the_table_is_rewritten(tool):
    page = f"before\n{tool.START}\nold\n{tool.END}\nafter"
    assert tool.with_table(page, "new") == page.replace("old", "new")
    with pytest.raises(InputError, match="where the table goes"):
        tool.with_table("no marks", "new")


def test_a_row_is_measured_once_and_then_resumed(tool, real_file, tmp_path, monkeypatch):
    files = tuple(f"physionet/S001R{run}.edf" for run in ("04", "08"))
    (folder,) = {real_file(name).parents[1] for name in files}
    data = tool.Data("X", files, "balert", "left-right")
    row = tool.Row("tangent-lr", data, "-", tool.Split("window", 5, 1), tool.Split("run", 2, 2))
    cells = tool.measure(row, folder, tmp_path)
    assert cells[3] == "random windows (leak), 1 of 5 folds"
    assert re.fullmatch(r"\d+\.\d \(3\d-6\d\)", cells[6])
    monkeypatch.delattr(tool.Trainer, "_fit")
    assert tool.measure(row, folder, tmp_path) == cells
