"""Models that users have stored keep giving the same answers. Never regenerate these files or figures.

`format-1.onnx` learned from PhysioNet data, and carries its credit.
"""

from pathlib import Path

import numpy as np

from bci_stream import Decoder


def test_a_format_1_model_answers_as_it_did_when_it_was_stored():
    samples = np.random.RandomState(0).normal(0, 10, (2560, 9))  # NumPy keeps this generator's stream fixed
    predictions = Decoder(Path(__file__).parent / "stored" / "format-1.onnx", hop_s=2).push(samples)
    active = [prediction.probabilities["active"] for prediction in predictions]
    np.testing.assert_allclose(active, [0.3027, 0.2831, 0.271, 0.5951, 0.4733], atol=2e-4)
