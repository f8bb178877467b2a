from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.keras_learner import Tensor
from bci_stream.training.recipes._four_class import pooled, seven_models_network, seven_models_recipe, trimmed


def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
    from keras import layers

    x = pooled(x)
    for depth in range(4):
        x = layers.SimpleRNN(64, return_sequences=depth < 3)(x)
    return layers.Dense(classes)(x)


RECIPE = seven_models_recipe(
    name="rnn",
    summary="Four plain recurrent layers",
    preprocess=trimmed(600),
    learner=seven_models_network(build, epochs=100),
)
