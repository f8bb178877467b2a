"""Simulated sessions, which prove the plumbing of learning and never its accuracy."""

from dataclasses import replace
from functools import cache

import numpy as np

from bci_stream.adaptation.derived import derive_model
from bci_stream.decoding.decoder import Decoder
from bci_stream.devices.profile import Profile
from bci_stream.live.playback import recording_messages
from bci_stream.people.keeping import PersonalModel
from bci_stream.people.models import Start
from bci_stream.people.recorded import RecordedSession
from bci_stream.recordings.events.trials import find_cues
from bci_stream.recordings.simulator import simulate_recording

RATE_HZ, HOP_S = 128, 0.25
CAP = Profile("custom", "", ("C3", "Cz", "C4"), (RATE_HZ,), "EEG", ())
OTHER_CAP = replace(CAP, channels=("C3", "Cz", "C4", "Pz"))
MIRRORED = {"left": "right", "right": "left"}


@cache
def population(task="left-right", cap=CAP):
    return derive_model(cap, task)


def cued(trials, seed=0, mirrored=False, pause=1):
    """Each trial follows `pause` cues of rest. The population model gets a `mirrored` person wrong."""
    generator = np.random.default_rng(seed)
    hands = [str(hand) for _ in range(trials // 2) for hand in generator.permutation(["left", "right"])]
    cues = ["rest"] * 3 + [cue for hand in hands for cue in [*["rest"] * pause, hand]]
    recording = simulate_recording(CAP.channels, RATE_HZ, [*cues, "rest"], seed=seed)
    return relabelled(recording, lambda _, label: MIRRORED.get(label, label)) if mirrored else recording


def relabelled(recording, change):
    events = [
        event._replace(label=change(index, event.label)) for index, event in enumerate(recording.events)
    ]
    return replace(recording, events=tuple(events), markers={})


def play(recording, person=None, learn=True, model=None, cap=CAP, given=False):
    """As `predict` does. Gives the person's model, and the messages as they are asked for."""
    model = model or population()
    start = person.models.starting_model(cap, model, given=given) if person else Start(model)
    personal = PersonalModel(person, cap, start, HOP_S)
    decoder = Decoder(start.model, rate_hz=RATE_HZ, channels=recording.channels, hop_s=HOP_S)
    cues = find_cues(recording, {}, model.info.classes, None).cues
    session = RecordedSession(personal, recording, cues, HOP_S, learn=learn)
    return personal, recording_messages(decoder, recording, cap.name, {}, cues, session=session)


def sit(recording, person=None, **options):
    """Gives the learner as the session leaves it, and the messages."""
    personal, messages = play(recording, person, **options)
    messages = list(messages)
    return personal.learner, messages


def save_edf(recording, path):
    import edfio

    signals = [
        edfio.EdfSignal(column.astype(float), recording.rate_hz, label=name, physical_dimension="uV")
        for name, column in zip(recording.channels, recording.samples_uv.T, strict=True)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(*event) for event in recording.events]).write(path)
    return path
