from bci_stream.decoding.info import Preprocessing
from bci_stream.learning.learners.keras_learner import KerasLearner, Tensor
from bci_stream.learning.recipes._four_class import as_sequence, conv_blocks, skipnet_recipe, trimmed


def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
    from keras import layers

    x = layers.LSTM(20, dropout=0.6, recurrent_dropout=0.1)(as_sequence(conv_blocks(x), 100))
    return layers.Dense(classes)(x)


RECIPE = skipnet_recipe(
    name="cnn-lstm",
    summary="Four convolution blocks, dense 100 and an LSTM of 20",
    preprocess=trimmed(500),
    learner=KerasLearner(build, epochs=100, learning_rate=5e-4, patience=30),
)
