from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.keras_learner import Tensor
from bci_stream.training.recipes._four_class import pooled, seven_models_network, seven_models_recipe, trimmed


def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
    from keras import layers, regularizers

    x = pooled(x)
    for depth in range(9):
        y = layers.Conv1D(
            32,
            2,
            dilation_rate=2**depth,
            padding="causal",
            activation="relu",
            kernel_regularizer=regularizers.L2(0.001),
        )(x)
        y = layers.Dropout(0.2)(layers.BatchNormalization(momentum=0.9)(y))
        x = x + y if depth else y
    return layers.Dense(classes)(layers.GRU(32)(layers.AveragePooling1D(8)(x)))


RECIPE = seven_models_recipe(
    name="wavenet-gru",
    summary="Nine dilated causal convolutions and a GRU",
    preprocess=trimmed(800),
    learner=seven_models_network(build, epochs=100),
)
