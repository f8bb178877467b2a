import multiprocessing
import shutil
import threading
import time
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

from bci_stream.errors import InputError
from bci_stream.training.recipe import all_recipes

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
STANDARDS = {"csp-lda", "fbcsp", "tangent-lr", "eegnet"}


@pytest.fixture
def paper(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    parts = {name: import_module(f"paper_{name}") for name in ("table", "studies", "results", "page")}
    return SimpleNamespace(**parts)


def test_every_papers_recipe_has_a_row_and_its_credit(paper):
    page = " ".join((DOCS / "papers.md").read_text(encoding="utf-8").split())
    from_papers = [recipe for recipe in all_recipes() if recipe.paper and recipe.name not in STANDARDS]
    assert {recipe.name for recipe in from_papers} <= {row.as_paper.recipe for row in paper.studies.ROWS}
    assert all(recipe.paper.title in page and recipe.paper.authors in page for recipe in from_papers)
    cells = paper.studies.cells_in_order()
    assert len(set(map(str, cells))) == len(cells)


def test_no_saved_cell_is_stale(paper):
    results, cells = paper.results.Results(DOCS / "paper-results.json"), paper.studies.cells_in_order()
    stale = [cell for cell in cells if results.stored(cell) and not results.get(cell)]
    assert len(stale) == 0, 'See "After a change to the code" in docs/papers.md.'
    assert set(paper.table.CHECKED_CELLS) <= {str(cell) for cell in cells if results.get(cell)}


def test_cells_are_carried_over_only_if_the_checked_cell_is_unchanged(
    paper, real_file, tmp_path, monkeypatch
):
    studies, files = paper.studies, tuple(f"physionet/S001R{run}.edf" for run in ("04", "08"))
    (folder,) = {real_file(name).parents[1] for name in files}
    data = replace(studies.HANDS, files=files)
    cells = [studies.Cell(name, data, studies.RANDOM_WINDOWS) for name in ("features-knn", "rnn", "cnn4")]
    checked, unchecked, never_measured = cells
    path = tmp_path / "results.json"
    results = paper.results.Results(path)

    def carry_over(at_revision):
        monkeypatch.setattr(paper.table, "measure_at", lambda *arguments: at_revision)
        paper.table.carry_over(cells, [checked], folder, results, "earlier")

    with pytest.raises(InputError, match="no saved result"):
        carry_over(None)

    same = paper.table.measure(checked, folder).model_copy(update={"key": "old code"})
    different = same.model_copy(update={"balanced_accuracy": same.balanced_accuracy - 0.0001})
    results.save({checked: different, unchecked: different})
    before = path.read_bytes()
    with pytest.raises(InputError, match="Nothing was carried over"):
        carry_over(at_revision=different)
    assert path.read_bytes() == before

    carry_over(at_revision=same)  # the saved result came from another processor
    saved = paper.results.Results(path)
    assert saved.get(checked).figures == saved.get(unchecked).figures == different.figures
    assert saved.stored(never_measured) is None


def test_the_docs_show_only_what_the_present_code_measured(paper):
    text = paper.page.results_text(paper.results.Results(DOCS / "paper-results.json"))
    is_current = text in (DOCS / "papers.md").read_text(encoding="utf-8")
    assert is_current, "Run `python tools/paper_table.py` to rewrite docs/papers.md."


def test_only_the_results_are_rewritten(paper):
    page = f"before\n{paper.page.START}\nold\n{paper.page.END}\nafter"
    assert paper.page.with_results(page, "new") == page.replace("old", "new")
    with pytest.raises(InputError, match="where the results go"):
        paper.page.with_results("no marks", "new")


def test_a_cell_whose_process_is_killed_fails_and_does_not_hang(paper, real_file, tmp_path, capsys):
    files = tuple(f"physionet/S001R{run}.edf" for run in ("04", "08"))
    (folder,) = {real_file(name).parents[1] for name in files}
    studies = paper.studies
    cell = studies.Cell("features-knn", replace(studies.HANDS, files=files), studies.RANDOM_WINDOWS)
    others = set(multiprocessing.active_children())

    def kill_the_worker():
        while set(multiprocessing.active_children()) <= others:
            time.sleep(0.01)
        (set(multiprocessing.active_children()) - others).pop().kill()

    threading.Thread(target=kill_the_worker, daemon=True).start()
    assert paper.table.measure_missing([cell], folder, paper.results.Results(tmp_path / "r.json")) == 1
    assert "Its process died" in capsys.readouterr().err


def test_cells_are_measured_once_and_again_when_their_code_changes(paper, real_file, tmp_path, monkeypatch):
    studies, files = paper.studies, tuple(f"physionet/S001R{run}.edf" for run in ("04", "08"))
    (folder,) = {real_file(name).parents[1] for name in files}
    data = replace(studies.HANDS, files=files, honest=studies.Split("run", 2, (2,)))
    row = studies.Row("50", studies.Cell("features-knn", data, studies.RANDOM_WINDOWS, "alone"))
    monkeypatch.setattr(paper.page, "ROWS", [row])
    monkeypatch.setattr(paper.page, "DATA", [data])
    shutil.copy(DOCS / "papers.md", tmp_path)

    def resume():
        results = paper.results.Results(tmp_path / "results.json")
        assert paper.table.measure_missing(row.cells, folder, results) == 0
        return results

    results = resume()
    leaked, _, live = map(results.get, row.cells)
    assert leaked.balanced_accuracy > 0.8 > live.balanced_accuracy and live.chance and not leaked.chance
    (tmp_path / "images").mkdir()
    paper.page.write_page(tmp_path, results)
    assert (tmp_path / paper.page.FIGURE).exists()
    monkeypatch.delattr(paper.results.Results, "save")
    assert resume().get(row.cells[2]) == live

    monkeypatch.setattr(paper.results, "source_of", lambda recipe: {"a module": "edited"})
    paper.page.write_page(tmp_path, results)
    assert "| 50 | not yet | not yet | not yet |" in (tmp_path / "papers.md").read_text(encoding="utf-8")
    assert not (tmp_path / paper.page.FIGURE).exists()
