import numpy as np
import onnx
import onnxruntime
import pytest

from bci_stream import Decoder
from bci_stream.adaptation.derived import derive_model
from bci_stream.decoding.alignment import Aligner
from bci_stream.devices.profile import load_profile
from bci_stream.model.model import load_model, take_leading_filters
from bci_stream.recordings.simulator import simulate_recording

CAP = load_profile("bci2000")


def test_a_decoder_says_what_the_whole_graph_would_through_a_gap_a_dead_electrode_and_a_new_model():
    network, linear = load_model("bci2000-left-right-cnn"), derive_model(CAP, "left-right")
    assert [len(model.leading_filters) for model in (network, linear)] == [2, 1]
    samples = simulate_recording(CAP.channels, 160, ["rest", "left", "right"] * 3).samples_uv.copy()
    samples[3000:3100, 8] = np.nan
    decoder = Decoder(network)
    decoder.keeps_windows = True
    for model, piece, after_gap in zip(
        [network, linear, network], np.split(samples, 3), [0, 0, 1], strict=True
    ):
        assert decoder.try_swap_model(model)
        if after_gap:
            decoder.restart()
        said = [prediction.probabilities["left"] for prediction in decoder.push(piece)]
        windows = np.stack([window.values for window in decoder.windows])
        whole = onnxruntime.InferenceSession(model.content).run(None, {"inputs": windows})[0]
        np.testing.assert_allclose(said, whole[:, 0], atol=1e-5)
        np.testing.assert_allclose(model.classify(windows), whole, atol=1e-5)


@pytest.mark.parametrize(
    ("body", "filters_shape"),
    [
        ("a = MatMul(x, w)\n b = ReduceMean(x)\n y = Add(a, b)", (2, 40, 4)),
        ("y = MatMul(x, w)", (2, 40, 41)),
        ("y = MatMul(w, x)", (2, 40, 8)),
        ("y = Identity(x)\n a = MatMul(y, w)", (2, 40, 4)),
    ],
    ids=["another reader", "more sources than channels", "a filter in time", "the windows as an output"],
)
def test_other_graphs_are_left_as_they_are(body, filters_shape):
    proto = onnx.parser.parse_model(
        f'<ir_version: 8, opset_import: ["" : 17]> g (float[n, 2, 8, 40] x) => (float y) {{ {body} }}'
    )
    proto.graph.initializer.append(onnx.numpy_helper.from_array(np.ones(filters_shape, np.float32), "w"))
    before = proto.SerializeToString()
    assert take_leading_filters(proto, (2, 8, 40)) == ()
    assert proto.SerializeToString() == before


def test_the_whitening_is_refitted_only_when_the_reference_has_changed(monkeypatch):
    references, whitening = [], Aligner.whitening

    def noted(aligner, mixing):
        references.append(aligner.reference.tobytes())
        return whitening(aligner, mixing)

    monkeypatch.setattr(Aligner, "whitening", noted)
    Decoder("bci2000-left-right-cnn").push(simulate_recording(CAP.channels, 160, ["rest"] * 15).samples_uv)
    assert len(set(references)) == len(references) > 10
