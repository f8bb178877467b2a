"""Messages and a receiver for the tests of the outputs."""

import threading
from contextlib import contextmanager
from types import SimpleNamespace

from pythonosc.dispatcher import Dispatcher
from pythonosc.osc_server import BlockingOSCUDPServer

# An option, and what an output makes of it.
ODD_TEXTS = {
    **{text: text for text in ("left", "はい 👍🏽", '<b>"a",\n\x1b[2J\\', "\U0010ffff" * 100)},
    "a\0b\ud83d": "a\ufffdb\ufffd",
    None: "",
}


@contextmanager
def osc_server():
    heard, dispatcher = [], Dispatcher()
    dispatcher.set_default_handler(lambda *message: heard.append(message))
    with BlockingOSCUDPServer(("127.0.0.1", 0), dispatcher) as real:
        threading.Thread(target=real.serve_forever, args=[0.02]).start()
        try:
            yield SimpleNamespace(
                port=real.server_address[1],
                of=lambda kind: [values for address, *values in heard if address == f"/bci/{kind}"],
            )
        finally:
            real.shutdown()


def turn(t, option="yes", aborted=False):
    """A question that one step of 1 s answers."""
    groups = {"left": [option or "yes"], "right": ["no"]}
    answer = {"option": option, "probability": 0.97, "steps": 1, "detail": "" if option else "Not sure."}
    probabilities = {"left": 0.75, "right": 0.25}
    return [
        {"type": "selection_step", "id": "q1", "step": 1, "groups": groups, "cue_t": t, "seconds": 1.0},
        {"type": "cue", "t": t, "label": "go"},
        {"type": "trigger", "t": t + 0.5, "cue_t": t, "label": "left"},
        {"type": "decision", "t": t + 1, "cue_t": t, "label": "left", "probabilities": probabilities},
        {"type": "trial", "t": t + 1, "cue_t": t, "label": None, "decided": "left", "aborted": aborted},
        {"type": "selection", "id": "q1", "t": t + 1, **answer},
    ]
