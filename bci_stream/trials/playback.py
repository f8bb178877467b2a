"""A recording through the decoder and the trial engine, in the order in which the service would meet it."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from bci_stream.decoding.decoder import Decoder, Prediction
from bci_stream.decoding.windows import decode_pieces
from bci_stream.model.model import Model
from bci_stream.recordings.events.cues import ABORTED, Cue
from bci_stream.recordings.events.trials import Trial
from bci_stream.recordings.recording import Recording
from bci_stream.trials.engine import CuedTrial, TrialEngine
from bci_stream.trials.messages import Message
from bci_stream.trials.past import PastTrial
from bci_stream.trials.triggers import FALSE_TRIGGERS


class Step(NamedTuple):
    t: float
    prediction: Prediction | None  # None where a stretch of signal begins, and once at the end
    due: list[Message]  # the triggers and decisions that fell due by `t`


def play_recording(
    decoder: Decoder,
    recording: Recording,
    cues: Iterable[Cue | Trial],
    on_trial: Callable[[CuedTrial], Model | None],
    *,
    decide_after_s: float | None = None,
    with_windows: bool = False,
    false_triggers: float = FALSE_TRIGGERS,
    past: Iterable[PastTrial] = (),
) -> Iterator[Step]:
    """`on_trial` gets each cue that ends, and may return the model to go on with.

    Unlike the service, this waits for each fit, so the same recording always gives the same results.
    """
    due: list[Message] = []

    def send(message: Message) -> None:
        if message["type"] in ("trigger", "decision"):
            due.append(message)

    def learn(trial: CuedTrial) -> None:
        model = on_trial(trial)
        if model is not None:
            decoder.try_swap_model(model)
            engine.has_model = True

    def step(t: float, prediction: Prediction | None) -> Step:
        taken = due.copy()
        due.clear()
        return Step(t, prediction, taken)

    decoder.keeps_windows = with_windows
    engine = TrialEngine(
        decoder.model.info, decide_after_s, send, learn, false_triggers=false_triggers, past=past
    )
    for cue in cues:
        engine.begin_cue(cue.onset_s, cue.label)
        engine.end_cue(cue.stop_s, aborted=cue.label == ABORTED)
    for piece in recording.pieces():
        yield Step(piece[0], None, [])
        for t, prediction in decode_pieces(decoder, [piece]):
            engine.on_prediction(t, prediction, decoder.windows[-1].mixture if with_windows else None)
            yield step(t, prediction)
            engine.on_signal(t)
    engine.on_signal(recording.duration_s)
    engine.finish()
    yield step(float("inf"), None)
