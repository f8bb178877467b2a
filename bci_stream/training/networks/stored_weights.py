"""A network's Keras weights, kept in the model file so that it can be trained further.

The exporter folds and reorders weights, so the graph's own cannot be mapped back to layers. This copy
is JSON of shapes and base64 numbers: reading it runs no pickle and no code.
"""

import base64
import json
from collections.abc import Sequence

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.model.model import Model

KEY = "bci_stream.weights"
FORMAT = 1


def pack_weights(weights: Sequence[Floats]) -> dict[str, str]:
    arrays = [
        {"shape": array.shape, "float32": base64.b64encode(array.astype("<f4").tobytes()).decode()}
        for array in weights
    ]
    return {KEY: json.dumps({"format": FORMAT, "arrays": arrays})}


def unpack_weights(model: Model) -> list[Floats]:
    stored = {entry.key: entry.value for entry in model.proto().metadata_props}
    if KEY not in stored:
        raise InputError(f"{model.name} holds no network weights. Use `calibrate`, or train without --from.")
    try:
        content = json.loads(stored[KEY])
        if content["format"] != FORMAT:
            raise ValueError(f"format {content['format']}, where this version reads {FORMAT}")
        return [
            np.frombuffer(base64.b64decode(array["float32"]), "<f4").reshape(array["shape"])
            for array in content["arrays"]
        ]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"The weights in {model.name} cannot be read ({error}). Train without --from."
        ) from error
