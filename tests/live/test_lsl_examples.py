import subprocess
import sys
from pathlib import Path

import pytest

from bci_stream.live.sinks.lsl import LslSink
from tests.live.rig import PATIENCE_S, Rig, stubborn_model

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def decision(label, cue_s):
    probabilities = {"left": 0.75, "right": 0.25}
    return {
        "type": "decision",
        "t": cue_s + 4,
        "cue_t": cue_s,
        "label": label,
        "probabilities": probabilities,
    }


def test_decisions_are_published():
    with Rig() as rig:
        output = LslSink(rig.name)
        inlet = rig.inlet(f"{rig.name}-Decisions")
        output.message(decision("left", 10.5))
        output.message(decision(None, 20.5))
        assert inlet.pull_sample(PATIENCE_S) == (["left", "0.75", "10.5"], 14.5)
        assert inlet.pull_sample(PATIENCE_S) == (["", "", "20.5"], 24.5)


def test_the_lsl_client_prints_probabilities_and_commands():
    with Rig() as rig:
        rig.serve(sinks=[LslSink(rig.name)], model=stubborn_model()).headset()
        command = [sys.executable, EXAMPLES / "lsl_client.py", rig.name]
        client = rig.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        rig.callback(client.kill)
        assert "left 0.95 right 0.05\n" in client.stdout
        assert "command left\n" in client.stdout


def test_the_experiment_sends_cues_and_scores_the_decisions():
    with Rig() as rig:
        rig.serve(sinks=[LslSink(rig.name)], model=stubborn_model(), markers=f"{rig.name}-Task")
        client = rig.client()
        rig.headset()
        command = [sys.executable, EXAMPLES / "cued_experiment.py", "2", rig.name]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
        cues = [client.next("marker", lambda marker: marker["label"] != "end") for _ in range(2)]
        assert [cue["label"] for cue in cues] == [lines[1], lines[4]]
    assert (lines.count("Decoded: left"), lines[-1]) == (2, "1 of 2 right. Chance is half.")
