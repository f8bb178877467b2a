"""What the five `features-` recipes share."""

from functools import partial

from bci_stream.model.info import Feature, Preprocessing
from bci_stream.training.networks.keras_learner import KerasLearner
from bci_stream.training.recipe import Paper, Recipe

recipe = partial(
    Recipe,
    paper=Paper(
        "A Study on Classification of Motor Imagery EEG Signal Based on Deep Learning Approach",
        "Ilma Hossain and Lamia Hossain",
    ),
    channels=("C3", "C4", "F3", "F4"),
    preprocess=partial(
        Preprocessing,
        bands_hz=((0.5, 60),),
        rate_hz=256,
        smoothing=("median3", "mean3"),
        window_s=2,
        feature=Feature(name="power-entropy", options={"scale": 4}),
    ),
    shortest_window_s=0.25,
)
network = partial(KerasLearner, epochs=200, patience=30)
