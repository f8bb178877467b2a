"""`bci-stream history`."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_stream.cli import options
from bci_stream.errors import InputError
from bci_stream.files import check_report_path, printable, printable_lines, write_whole

EXAMPLES = """
bci-stream history Ada --report ada.html
bci-stream history Ada --restore 7
"""


def command(
    name: Annotated[str | None, Argument(help="The person's name.", show_default="list everyone")] = None,
    people: options.People = None,
    as_json: options.Json = False,
    report: options.Report = None,
    restore: Annotated[
        int | None,
        Option("--restore", metavar="MODEL", help="Go back to this earlier model, or with 0 to the start."),
    ] = None,
) -> None:
    """Show a person's sessions, scores and models."""
    from bci_stream.people.folder import People
    from bci_stream.people.history import history, models_table, read_sessions, rhythms_table, sessions_table

    everyone = People(people)
    if name is None:
        if report or restore is not None:
            raise InputError("--report and --restore are for one person. Give their name.")
        names = everyone.names()
        lines = [printable(each, 200) for each in names] or [f"There is nobody in {everyone.folder} yet."]
        print(json.dumps(names) if as_json else "\n".join(lines))
        return
    person = everyone.find(name)
    if report:
        check_report_path(report)
    if restore is not None:
        with everyone.open(name) as held:
            restored = Path(held.models.restore(restore).name).name
        print(f"Model {restore} is the latest again, as {restored}.", file=sys.stderr)
    if report:
        from bci_stream.people.report import render_history

        write_whole(report, render_history(person).encode())
        print(printable_lines(f"Wrote {report}"), file=sys.stderr)
    if as_json:
        print(json.dumps(history(person)))
        return
    sessions = read_sessions(person)
    tables = [sessions_table(sessions), rhythms_table(sessions, ["mu"]), models_table(person, sessions)]
    shown = [str(table) for table in tables if table and table.rows]
    print(printable(person.name, 200), *(shown or ["There are no sessions yet."]), sep="\n\n")
