"""Messages for the tests of the outputs."""

# An option, and what an output makes of it.
ODD_TEXTS = {
    **{text: text for text in ("left", "はい 👍🏽", '<b>"a",\n\x1b[2J\\', "\U0010ffff" * 100)},
    "a\0b\ud83d": "a\ufffdb\ufffd",
    None: "",
}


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
