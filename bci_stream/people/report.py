"""A person's history as one HTML file, with no script and no link to anything else."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bci_stream.evaluation.reports.page import ACCENT, CHANCE, FAINT, inline_png, plain_figure, render_page
from bci_stream.people.folder import Person
from bci_stream.people.history import Sessions, read_sessions, rhythms_table, sessions_table
from bci_stream.people.rhythms import BANDS_HZ


def draw_accuracy(sessions: Sessions) -> Figure | None:
    scored = {n: (each.accuracy, each.chance) for n, each in sessions.items() if each.accuracy is not None}
    if not scored:
        return None
    figure, axes = _by_session(sessions, "Balanced accuracy, %")
    chance = [(n, 100 * span[0], 100 * (span[1] - span[0])) for n, (_, span) in scored.items() if span]
    if chance:
        numbers, lows, heights = zip(*chance, strict=True)
        axes.bar(numbers, heights, bottom=lows, width=1, color=CHANCE, label="chance")
    values = [100 * accuracy for accuracy, _ in scored.values()]
    axes.plot(list(scored), values, "o-", color=ACCENT, label="accuracy", clip_on=False)
    axes.set_ylim(0, 100)
    axes.legend(frameon=False, loc="lower right", ncols=2)
    return figure


def draw_false_commands(sessions: Sessions) -> Figure | None:
    rates = {n: each.false_per_minute for n, each in sessions.items() if each.false_per_minute is not None}
    if not rates:
        return None
    figure, axes = _by_session(sessions, "False commands a minute")
    axes.plot(list(rates), list(rates.values()), "o-", color=ACCENT, clip_on=False)
    axes.set_ylim(0, 1.1 * max(1, *rates.values()))
    return figure


def draw_rhythm(sessions: Sessions, channel: str, band: str) -> Figure | None:
    lines: dict[str, dict[int, float]] = {}
    for count, session in sessions.items():
        for rhythm in session.rhythms:
            for action, change in (
                rhythm.change.items() if (rhythm.channel, rhythm.band) == (channel, band) else ()
            ):
                lines.setdefault(action, {})[count] = 100 * change
    if not lines:
        return None
    figure, axes = _by_session(sessions, "Change in power, %")
    axes.axhline(0, color=FAINT, linewidth=1)
    for action, changes in sorted(lines.items()):
        axes.plot(list(changes), list(changes.values()), "o-", label=action)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -60), max(high, 20))  # so that a slight change looks slight
    axes.set_title(f"{channel} {band}", parse_math=False)
    for text in axes.legend(frameon=False).get_texts():
        text.set_parse_math(False)  # a user's class is text, dollar signs and all
    return figure


def _by_session(sessions: Sessions, quantity: str) -> tuple[Figure, Axes]:
    figure, axes = plain_figure(4.8, 2.8)
    axes.set(xlabel="Session", ylabel=quantity, xlim=(min(sessions) - 0.5, max(sessions) + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure, axes


def render_history(person: Person) -> str:
    sessions = read_sessions(person)
    tasks = {}
    for task in dict.fromkeys(each.task for each in sessions.values()):  # their scores do not compare
        own = {count: each for count, each in sessions.items() if each.task == task}
        figures = {
            "Accuracy by session, against chance": draw_accuracy(own),
            "False commands by session": draw_false_commands(own),
        }
        places = dict.fromkeys((each.channel, each.band) for one in own.values() for each in one.rhythms)
        figures |= {
            f"ERD of the {band} rhythm at {name}": draw_rhythm(own, name, band) for name, band in places
        }
        tasks[task] = {title: inline_png(figure) for title, figure in figures.items() if figure}
    tables = [sessions_table(sessions), rhythms_table(sessions, list(BANDS_HZ))] if sessions else []
    return render_page("people/report.html.jinja", name=person.name, tasks=tasks, tables=filter(None, tables))
