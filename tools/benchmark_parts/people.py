"""People for the service to learn from."""

from collections.abc import Sequence
from itertools import cycle

from bci_stream.adaptation.choice import choose_model
from bci_stream.adaptation.feature_set import MOST_ROWS
from bci_stream.adaptation.online import OnlineLearner
from bci_stream.arrays import Floats
from bci_stream.decoding.decoder import Decoder
from bci_stream.devices.profile import Profile
from bci_stream.people.folder import People
from bci_stream.recordings.events.trials import Trial
from bci_stream.trials.engine import CuedTrial

CUES, CUE_EVERY_S = ("left", "right"), 4.0


def add_practised_people(people: People, names: Sequence[str], profile: Profile, signal_uv: Floats) -> None:
    """Each has learned from more trials than are remembered, so memory and updates are at their largest."""
    model = choose_model(profile, None, None)
    decoder, learner = Decoder(model, hop_s=0.5), OnlineLearner(model, 0.5)
    decoder.keeps_windows = True
    decoder.push(signal_uv)
    windows = cycle(window.values for window in decoder.windows)
    for trial in range(MOST_ROWS // 2):
        cue = Trial(4 * trial, 4, CUES[trial % 2])
        timed = tuple((cue.onset_s + step / 2, next(windows)) for step in range(1, 9))
        learner.remember(CuedTrial(cue, cue.label, None, timed))
    learned = learner.refit()
    for name in names:
        with people.open(name) as person:
            person.models.save(profile, learned, learner.memory)


def learning_flags(people: People, names: Sequence[str]) -> list[str]:
    return ["--learn", f"--people={people.folder}", *(f"--person={name}" for name in names)]
