"""`bci-stream predict`."""

import json
import logging
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from bci_stream.cli import options
from bci_stream.cli.reading import with_reading_keywords

if TYPE_CHECKING:
    from bci_stream.api.inputs import Reading

log = logging.getLogger(__name__)

EXAMPLES = """
bci-stream predict day1.edf --task rest-active > messages.jsonl
"""


@with_reading_keywords
def command(
    file: Annotated[Path, Argument(help="A recording.")],
    reading: "Reading",
    task: options.Task = None,
    model: options.ModelName = None,
    hop: options.Hop = options.DEFAULT_HOP_S,
    caution: options.Caution = options.DEFAULT_CAUTION,
    false_per_minute: options.FalsePerMinute = None,
    false_triggers: options.FalseTriggers = options.DEFAULT_FALSE_TRIGGERS,
    decide_after_s: options.DecideAfter = None,
    learn: options.Learn = False,
    person: options.Person = None,
    people: options.People = None,
) -> None:
    """Decode a recording, and print each result as JSON.

    The lines are the messages that `run` would send.
    """
    from bci_stream.adaptation.choice import choose_model
    from bci_stream.api.inputs import read_with_model
    from bci_stream.decoding.decoder import Decoder
    from bci_stream.live.playback import recording_messages
    from bci_stream.model.model import as_terminal_line
    from bci_stream.people.folder import People
    from bci_stream.people.models import Start
    from bci_stream.recordings.events.trials import find_cues

    personal = learn or person is not None
    recording, read_options, profile, chosen = read_with_model(file, task, model, reading, or_blank=personal)
    with ExitStack() as stack:
        held, start = None, Start(chosen)
        if person is not None:
            held = stack.enter_context(People(people).open(person))
            start = held.models.starting_model(profile, chosen, given=model is not None)
            chosen = start.model
        if not (learn or chosen.info.has_learned):
            chosen = choose_model(profile, task, model)  # which says why no model fits
        decoder = Decoder(
            chosen,
            rate_hz=recording.rate_hz,
            channels=recording.channels,
            hop_s=hop,
            caution=caution,
            false_per_minute=false_per_minute,
        )
        for warning in chosen.warnings():
            print(as_terminal_line(warning), file=sys.stderr)
        labels = read_options.label_map(recording.path)
        report = find_cues(recording, labels, chosen.info.classes, read_options.trial_s)
        for note in [*report.problems, report.describe(chosen.info.classes)] if recording.events else []:
            log.warning(note)
        session = None
        if personal:
            from bci_stream.people.keeping import PersonalModel
            from bci_stream.people.recorded import RecordedSession

            session = RecordedSession(
                PersonalModel(held, profile, start, hop), recording, report.cues, hop, learn=learn
            )
        messages = recording_messages(
            decoder, recording, profile.name, labels, report.cues, decide_after_s, session, false_triggers
        )
        for message in messages:
            sys.stdout.write(json.dumps(message) + "\n")
