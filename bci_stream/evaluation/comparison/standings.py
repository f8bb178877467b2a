"""Jobs' results gathered by entry and person: the table, the CSV and the plot."""

import csv
import io
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median
from textwrap import wrap

import numpy as np
from matplotlib.figure import Figure

from bci_stream.evaluation.comparison.jobs import Counts, Entry, Failure, Job, Outcome, Result
from bci_stream.evaluation.reports.page import ACCENT, CHANCE, FAINT, plain_figure
from bci_stream.evaluation.reports.text_table import Table, number, percent, percent_range
from bci_stream.evaluation.scores import GroupScore, Scores, group_score, scores_from

_CSV_COLUMNS = (
    "recipe", "window_s", "training", "person", "fold", "trials", "balanced_accuracy", "chance_low",
    "chance_high", "kappa", "model_bytes", "window_ms", "error", "scoring", "crop_start_s", "crop_end_s",
    "changes",
)  # fmt: skip


@dataclass(frozen=True)
class Standing:
    entry: Entry
    score: GroupScore | None  # None if every job failed
    model_bytes: float | None
    window_ms: float | None
    jobs: int
    failed: int


def rank(outcomes: Mapping[Job, Outcome]) -> list[Standing]:
    """Best first. An entry with a failed job was scored on other trials, so it goes last."""
    entries: dict[Entry, list[Outcome]] = defaultdict(list)
    for job, outcome in outcomes.items():
        entries[job.entry].append(outcome)
    standings = [_standing(entry, own) for entry, own in entries.items()]
    return sorted(standings, key=lambda s: (s.failed > 0, -s.score.balanced_accuracy if s.score else 1))


def _standing(entry: Entry, outcomes: list[Outcome]) -> Standing:
    results = [outcome for outcome in outcomes if isinstance(outcome, Result)]
    failed = len(outcomes) - len(results)
    if not results:
        return Standing(entry, None, None, None, len(outcomes), failed)
    people = {
        person: _pool([result.people[person] for result in results if person in result.people])
        for person in sorted({person for result in results for person in result.people})
    }
    model_bytes, window_ms = median(r.model_bytes for r in results), median(r.window_ms for r in results)
    return Standing(entry, group_score(people), model_bytes, window_ms, len(outcomes), failed)


def _pool(folds: list[Counts]) -> Scores:
    trials = {name: sum(counts.trials[name] for counts in folds) for name in folds[0].trials}
    return scores_from(np.sum([counts.confusion for counts in folds], axis=0), trials)


def standings_table(standings: list[Standing], method: str) -> Table:
    rows = []
    for s in standings:
        figures = ["-"] * 6
        if s.score and s.model_bytes:
            each = [scores.balanced_accuracy for scores in s.score.people.values()]
            figures = [
                percent(s.score.balanced_accuracy),
                percent(s.score.sd),
                percent_range((min(each), max(each))),
                percent_range(s.score.chance),
                number(s.model_bytes / 1000, 0),
                number(s.window_ms, 2),
            ]
        jobs = f"{s.failed} of {s.jobs} FAILED" if s.failed else str(s.jobs)
        locked = s.entry.cue_locked
        window = str(locked.crop).removesuffix(" s") if locked else f"{s.entry.window_s:g}"
        rows.append([s.entry.recipe, s.entry.training, window, *figures, jobs])
    header = ["Recipe", "Training", "Window, s", "Mean", "SD", "Range", "Chance", "kB", "ms a window", "Jobs"]
    offline = " (OFFLINE, cue-locked)" if any(s.entry.cue_locked for s in standings) else ""
    return Table(f"Balanced accuracy across people{offline}, %", header, rows, method, text_columns=2)


def people_table(standings: list[Standing]) -> Table:
    scored = [(s.entry, s.score.people) for s in standings if s.score]
    people = sorted({person for _, own in scored for person in own})
    rows = [
        [str(entry), *(percent(own[name].balanced_accuracy if name in own else None) for name in people)]
        for entry, own in scored
    ]
    header = ["Recipe", *people]
    if len(people) > len(rows):  # the longer side runs down the page
        header, *rows = map(list, zip(["Person", *people], *rows, strict=True))
    return Table("By person, %", header, rows)


def results_csv(outcomes: Mapping[Job, Outcome]) -> str:
    """A row for each entry, person and fold, and one for each failed job."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_CSV_COLUMNS)
    for job, outcome in outcomes.items():
        entry = [job.entry.recipe, job.entry.window_s, job.entry.training]
        method: list[object] = ["live", "", ""]
        locked = job.entry.cue_locked
        if locked:
            method = ["offline, vote" if locked.vote else "offline", *locked.crop]
        method.append(job.trainer.changes)
        if isinstance(outcome, Failure):
            reason = _as_text(outcome.reason)
            writer.writerow([*entry, _as_text(job.person or ""), job.fold, *[""] * 7, reason, *method])
            continue
        for person, counts in outcome.people.items():
            s = _pool([counts])
            figures = [s.balanced_accuracy, *s.chance, s.kappa, outcome.model_bytes, outcome.window_ms]
            rounded = [None if figure is None else round(figure, 4) for figure in figures]
            trials = sum(s.trials.values())
            writer.writerow([*entry, _as_text(person), job.fold, trials, *rounded, "", *method])
    return text.getvalue()


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    risky = cell.startswith(("\t", "\r")) or cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def draw_standings(standings: list[Standing], changes: str) -> Figure:
    figure, axes = plain_figure(8, 1.4 + 0.4 * len(standings))
    for row, s in enumerate(standings):
        if s.score is None:
            continue
        each = [100 * scores.balanced_accuracy for scores in s.score.people.values()]
        low, high = np.multiply(s.score.chance, 100)
        marks = (
            axes.barh(row, high - low, 0.8, low, color=CHANCE)[0],
            axes.scatter(each, row + np.linspace(-0.2, 0.2, len(each) + 2)[1:-1], 14, color=FAINT, zorder=2),
            axes.scatter(100 * s.score.balanced_accuracy, row, 50, color=ACCENT, marker="D", zorder=3),
        )
        if not figure.legends:
            names = ["chance, for the mean", "each person", "mean"]
            figure.legend(marks, names, loc="outside upper center", ncols=3, frameon=False)
    labels = [f"{s.entry} (failed jobs)" if s.failed else str(s.entry) for s in standings]
    axes.set_yticks(range(len(standings)), labels)
    axes.set(xlim=(-1, 101), ylim=(len(standings) - 0.5, -0.5))
    axes.set_xlabel("\n".join(["Balanced accuracy, %", *wrap(changes)]), parse_math=False)
    return figure
