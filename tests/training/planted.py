"""Recordings with a signal that any working recipe must find. They prove plumbing, not accuracy."""

import numpy as np

from bci_stream.devices.profile import load_profile
from bci_stream.recordings.datasets.runs import Run, Trial, fingerprint
from bci_stream.recordings.recording import Recording

PROFILE = load_profile("balert")
RATE_HZ = 256
TASK = "rest-left-right"
TRIAL_S = 2.5
SITES = {"rest": "Cz", "left": "C4", "right": "C3"}


def planted_run(
    seed, *, person="A", cues=("rest", "left", "right") * 4, strength_uv=40.0, credit="", trial_s=TRIAL_S
):
    """White noise, with mu and beta rhythms on one electrode for each class."""
    rng = np.random.default_rng(seed)
    count = round(trial_s * RATE_HZ)
    times_s = np.arange(count) / RATE_HZ
    samples = rng.normal(0, 5, (len(cues), count, len(PROFILE.channels)))
    for trial, cue in zip(samples, cues, strict=True):
        for hz, share in ((11, 1), (22, 0.5)):
            phase = 2 * np.pi * ((hz + rng.uniform(-0.5, 0.5)) * times_s + rng.random())
            trial[:, PROFILE.channels.index(SITES[cue])] += share * strength_uv * np.sin(phase)
    recording = Recording(np.concatenate(samples).astype(np.float32), RATE_HZ, PROFILE.channels)
    trials = tuple(Trial(number * trial_s, trial_s, cue) for number, cue in enumerate(cues))
    return Run(f"run{seed}", person, recording, trials, fingerprint(recording), credit)


def streamed_accuracy(model, run):
    """The share of windows wholly inside a trial that the live decoder labels rightly."""
    from bci_stream.decoding.decoder import Decoder

    decoder = Decoder(model, rate_hz=RATE_HZ, channels=run.recording.channels)
    chunks = np.array_split(run.recording.samples_uv, 50)
    right = []
    for prediction in (prediction for chunk in chunks for prediction in decoder.push(chunk)):
        trial, since_cue_s = divmod((prediction.sample - 1) / RATE_HZ, TRIAL_S)
        if since_cue_s > model.info.preprocessing.window_s + 0.5:
            right.append(prediction.label == run.trials[int(trial)].label)
    assert len(right) > 4 * len(run.trials)
    return np.mean(right)
