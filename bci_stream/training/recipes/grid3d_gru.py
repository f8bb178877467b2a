from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.keras_learner import Tensor
from bci_stream.training.recipes._four_class import seven_models_network, seven_models_recipe, trimmed
from bci_stream.training.recipes._positions import placed_feature


def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
    from keras import layers, regularizers

    x = layers.MaxPooling3D((2, 1, 1))(x)
    for filters in (16, 32):
        x = layers.Conv3D(filters, (5, 3, 3), activation="elu", kernel_regularizer=regularizers.L2(0.001))(x)
        x = layers.MaxPooling3D((3, 1, 1))(x)
        x = layers.Dropout(0.5)(layers.BatchNormalization(momentum=0.9)(x))
    return layers.Dense(classes)(layers.GRU(64)(layers.Reshape((x.shape[1], -1))(x)))


def preprocess(channels: tuple[str, ...]) -> Preprocessing:
    return trimmed(550)(channels=channels, feature=placed_feature("electrode-grid", channels))


RECIPE = seven_models_recipe(
    name="grid3d-gru",
    summary="Two 3-D convolutions on a 7x7 electrode grid, and a GRU",
    preprocess=preprocess,
    learner=seven_models_network(build, epochs=100, standardise="together"),
    shortest_window_s=0.25,
)
