"""Asks the installed package, from outside, the questions whose answers `stored/answers-2.json` holds.

The released code answered them through these same functions, so the signal that they make must not change.
"""

import json

import numpy as np

from bci_stream import Decoder, read_recording

KEEP_EVERY = 10  # predictions, to keep the stored answers small


def write_eventful(stored, folder):
    """A CSV of simulated signal with gain changes, dead electrodes and gaps. Every cue is whole."""
    first, second = (read_recording(stored / name) for name in ("recording-2.edf", "second-day.edf"))
    samples = np.vstack([first.samples_uv, second.samples_uv]).astype(float)
    samples += np.random.RandomState(2).normal(0, 3, samples.shape)  # NumPy keeps this stream fixed
    times_s = np.arange(len(samples)) / first.rate_hz

    def during(start_s, end_s):
        return (start_s <= times_s) & (times_s < end_s)

    samples[during(87, 400)] *= 4
    samples[during(146, 178), 2] = 0  # few enough to be interpolated
    samples[during(204, 208), :4] = 0  # too many
    samples[during(277, 400), 1] *= 2
    kept = ~(during(66, 67) | during(256, 257.5))

    path = folder / "eventful.csv"
    table = np.column_stack([times_s, samples])[kept]
    formats = ["%.7f"] + ["%.2f"] * len(first.channels)
    np.savetxt(path, table, formats, ",", header=",".join(["time", *first.channels]), comments="")
    cues = ["onset,duration,label"]
    for start_s, recording in ((0, first), (len(first.samples_uv) / first.rate_hz, second)):
        cues += [f"{start_s + onset_s},{length_s},{label}" for onset_s, length_s, label in recording.events]
    (folder / "eventful.events.csv").write_text("\n".join(cues) + "\n")
    return path


def predicted(cli, recording, *flags):
    """What `predict` prints, as rows of plain values by type of message."""
    done = cli("predict", recording, *flags)
    assert done.returncode == 0, done.stderr
    rows = {"prediction": [], "command": [], "decision": []}
    for message in map(json.loads, done.stdout.splitlines()):
        if message["type"] == "prediction" and message["seq"] % KEEP_EVERY == 0:
            fields = [message["t"], message["sample"], message["quality"], message["label"]]
            rows["prediction"].append([*fields, *message["probabilities"].values()])
        elif message["type"] == "command":
            rows["command"].append([message["t"], message["label"]])
        elif message["type"] == "decision":
            fields = [message["t"], message["cue_t"], message["label"]]
            rows["decision"].append([*fields, *message["probabilities"].values()])
    return rows


def decoded(model, path):
    """What `Decoder` gives for a recording with no gaps, as the rows of `predicted` without their times."""
    recording = read_recording(path)
    decoder = Decoder(model, rate_hz=recording.rate_hz, channels=recording.channels)
    predictions = decoder.push(recording.samples_uv)
    rows = [[each.sample, each.quality, each.label, *each.probabilities.values()] for each in predictions]
    return {
        "prediction": rows[::KEEP_EVERY],
        "command": [each.command for each in predictions if each.command],
    }


def json_keys(value, path):
    """Every key in a JSON value, by its path. Each item of a list has the list's path."""
    if isinstance(value, list):
        for item in value:
            yield from json_keys(item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from json_keys(item, f"{path}.{key}")


def printed_keys(cli, stored, people, folder):
    """The keys that each command prints with `--json`."""
    recording, model = stored / "second-day.edf", stored / "calibrated-left-right-2.onnx"
    commands = {
        "evaluate": ["evaluate", recording, "--model", model, "--hop", "0.5"],
        "calibrate": ["calibrate", recording, "--out", folder / "calibrated.onnx"],
        "history": ["history", "Zoë Ada", "--people", people],
        "inspect-recording": ["inspect", recording],
        "inspect-model": ["inspect", model],
    }
    for name, arguments in commands.items():
        done = cli(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        yield from json_keys(json.loads(done.stdout), name)
