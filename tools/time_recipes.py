"""How much of a 0.1 s hop each recipe takes on one core: filters, quality, features and network together.

Each recipe is trained for one epoch on simulated signal, at its own window, on all 64 channels.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import time

import numpy as np

from bci_stream.adaptation.examples import cut_examples
from bci_stream.decoding.decoder import Decoder
from bci_stream.devices.profile import load_profile
from bci_stream.recordings.datasets.runs import Run, Trial
from bci_stream.recordings.simulator import simulate_recording
from bci_stream.training.classical.scikit_learner import ScikitLearner
from bci_stream.training.recipe import Overrides, Recipe, all_recipes, get_recipe
from bci_stream.training.training import fit_examples

HOP_S = 0.1
PROFILE = load_profile("bci2000")
CLASSES = ("left", "right")


def hop_times_ms(recipe: Recipe, run: Run) -> list[float]:
    overrides = Overrides(channels=PROFILE.channels, epochs=1, augment=())
    examples = cut_examples([run], recipe.preprocessing(PROFILE.channels, overrides), CLASSES, HOP_S)
    # A network's cost does not grow with its training set; that of a neighbour search does.
    kept = 1000 if recipe.name == "features-knn" else 100 if isinstance(recipe.learner, ScikitLearner) else 8
    examples = examples.take(np.linspace(0, len(examples) - 1, kept, dtype=int))
    model = fit_examples(examples, recipe, PROFILE, "left-right", overrides, validate=False)
    decoder = Decoder(model, rate_hz=run.recording.rate_hz, channels=PROFILE.channels, hop_s=HOP_S)
    times_ms = []
    for chunk in np.split(run.recording.samples_uv[: 150 * 16], 150):
        start_s = time.thread_time()
        predictions = decoder.push(chunk)
        decoder.settle()
        if predictions and predictions[0].label:
            times_ms.append(1000 * (time.thread_time() - start_s))
    return times_ms


def main() -> None:
    recording = simulate_recording(PROFILE.channels, 160, CLASSES * 4)
    run = Run("simulated", "simulated", recording, tuple(Trial(*event) for event in recording.events), "")
    print("| Recipe | Median, ms | 95th percentile, ms | Share of the hop |\n|---|---|---|---|")
    for recipe in map(get_recipe, sys.argv[1:]) if sys.argv[1:] else all_recipes():
        median_ms, slow_ms = np.percentile(hop_times_ms(recipe, run), [50, 95])
        share = median_ms / 1000 / HOP_S
        print(f"| `{recipe.name}` | {median_ms:.1f} | {slow_ms:.1f} | {share:.0%} |", flush=True)


if __name__ == "__main__":
    main()
