"""Give cues and read each trial's decision, as a PsychoPy experiment would.

Start `bci-stream run --lsl-out`, then: python cued_experiment.py [TRIALS] [NAME]
A cue lasts 4 s, unless `run` is given --trial-seconds. Its decision comes when it ends.
With PsychoPy installed the cues appear in a window, and otherwise in the terminal.
"""

import random
import sys
import time

import pylsl

trials = int(sys.argv[1]) if len(sys.argv) > 1 else 10
name = sys.argv[2] if len(sys.argv) > 2 else "bci-stream"
PATIENCE_S = 15
FEEDBACK_S = 1.0
REST_S = 2.0

try:
    from psychopy import visual
except ImportError:
    show = print
else:
    window = visual.Window()

    def show(text):
        visual.TextStim(window, text).draw()  # in the centre, so that the eyes stay still
        window.flip()


cues = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-Task", "Markers", 1, 0, "string", f"{name}-Task"))
found = pylsl.resolve_byprop("name", f"{name}-Decisions", timeout=PATIENCE_S)
if not found or not cues.wait_for_consumers(PATIENCE_S):  # a cue sent before then would be lost
    sys.exit("Start the headset and `bci-stream run --lsl-out` first.")
decisions = pylsl.StreamInlet(found[0])
decisions.open_stream(PATIENCE_S)

hits = 0
for cue in random.sample((["left", "right"] * trials)[:trials], trials):
    show("+")
    time.sleep(REST_S)
    decisions.flush()  # one that came too late for its own trial
    show(cue)
    cues.push_sample([cue])  # just after the flip, so that it bears the time at which the cue appeared
    decision, _ = decisions.pull_sample(timeout=PATIENCE_S)
    label = decision[0] if decision else ""  # empty if the signal was too poor to decide
    hits += label == cue
    show(f"Decoded: {label or 'nothing'}")
    time.sleep(FEEDBACK_S)

print(f"{hits} of {trials} right. Chance is half.")
