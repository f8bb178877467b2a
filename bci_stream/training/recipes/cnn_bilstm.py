from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.keras_learner import Tensor
from bci_stream.training.recipes._four_class import conv_blocks, recurrent_network, skipnet_recipe, trimmed


def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
    from keras import layers

    x = layers.Dense(100)(conv_blocks(x, (16, 32, 64, 128), (10, 21, 10, 10), dropout=0, l2=0.01))
    for units in (128, 64, 32):
        x = layers.Bidirectional(layers.LSTM(units, return_sequences=units > 32))(x)
    return layers.Dense(classes)(layers.Dropout(0.4)(x))


RECIPE = skipnet_recipe(
    name="cnn-bilstm",
    summary="Four convolution blocks and Bi-LSTMs of 128, 64 and 32, tuned for one person",
    preprocess=trimmed(500),
    learner=recurrent_network(build),
)
