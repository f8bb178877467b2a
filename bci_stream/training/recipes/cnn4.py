from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.keras_learner import Tensor
from bci_stream.training.recipes._four_class import conv_blocks, skipnet_network, skipnet_recipe, trimmed


def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
    from keras import layers

    return layers.Dense(classes)(layers.Flatten()(conv_blocks(x)))


RECIPE = skipnet_recipe(
    name="cnn4",
    summary="The blocks of deep-cnn as the SkipNet paper trains them: 2 s, and no L2 penalty",
    preprocess=trimmed(500),
    learner=skipnet_network(build),
)
