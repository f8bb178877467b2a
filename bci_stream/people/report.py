"""A person's history as one HTML file, with no script and no link to anything else."""

from bci_stream.evaluation.page import inline_png, render_page
from bci_stream.people.figures import draw_accuracy, draw_false_commands, draw_rhythm
from bci_stream.people.folder import Person
from bci_stream.people.history import read_sittings, rhythms_table, sittings_table
from bci_stream.people.rhythms import BANDS_HZ


def render_history(person: Person) -> str:
    sittings = read_sittings(person)
    tasks = {}
    for task in dict.fromkeys(each.task for each in sittings.values()):  # their scores do not compare
        own = {count: each for count, each in sittings.items() if each.task == task}
        figures = {
            "Accuracy by sitting, against chance": draw_accuracy(own),
            "False commands by sitting": draw_false_commands(own),
        }
        places = dict.fromkeys((each.channel, each.band) for one in own.values() for each in one.rhythms)
        figures |= {f"The {band} rhythm at {name}": draw_rhythm(own, name, band) for name, band in places}
        tasks[task] = {title: inline_png(figure) for title, figure in figures.items() if figure}
    tables = [sittings_table(sittings), rhythms_table(sittings, list(BANDS_HZ))] if sittings else []
    return render_page("people/report.html.jinja", name=person.name, tasks=tasks, tables=filter(None, tables))
