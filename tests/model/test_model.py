import json
import pickle

import numpy as np
import onnx
import pytest
from onnx import helper

from bci_stream import InputError
from bci_stream.adaptation.choice import choose_model
from bci_stream.devices.profile import load_profile
from bci_stream.model.info import Score
from bci_stream.model.model import METADATA_KEY, load_model, make_model

NAME = "balert-left-right-cnn"


def with_metadata(**changes):
    model = load_model(NAME)
    proto = model.proto()
    helper.set_model_props(proto, {METADATA_KEY: json.dumps(model.info.model_dump() | changes)})
    return proto.SerializeToString()


def with_stored_rest(band):
    settings = load_model(NAME).info.preprocessing.with_stored_rest(np.tile(band, (5, 1, 1)))
    return with_metadata(preprocessing=settings.model_dump())


def foreign():
    proto = load_model(NAME).proto()
    del proto.metadata_props[:]
    return proto.SerializeToString()


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (lambda: b"", "not an ONNX model"),
        (lambda: pickle.dumps({"weights": [1]}), "not an ONNX model"),
        (lambda: load_model(NAME).content[:500], "cut short"),
        (foreign, "not a bci-stream model"),
        (lambda: with_metadata(format=4, novelty=1), "format 4.*Upgrade"),
        (lambda: with_metadata(classes=["a", "a"]), "metadata cannot be read"),
        (lambda: with_metadata(classes=None), "metadata cannot be read"),
        (lambda: with_metadata(idle_activity={"centre": 1e308, "spread": 1}), "metadata cannot be read"),
        (lambda: with_stored_rest(np.eye(3)), "metadata cannot be read"),
        (lambda: with_stored_rest(np.full((9, 9), np.nan)), "metadata cannot be read"),
        (lambda: with_stored_rest(1e9 * (1 - np.eye(9)) + np.eye(9)), "metadata cannot be read"),
        (lambda: with_stored_rest(1e9 * np.eye(9, k=1) + np.eye(9)), "metadata cannot be read"),
        (lambda: with_metadata(classes=["a", "b", "c"]), "does not fit its own metadata"),
    ],
)
def test_a_bad_model_file_is_refused_by_name(tmp_path, content, says):
    path = tmp_path / "mine.onnx"
    path.write_bytes(content())
    with pytest.raises(InputError, match=rf"mine\.onnx.*{says}"):
        load_model(path)


@pytest.mark.parametrize("in_attribute", [False, True])
def test_a_model_cannot_make_us_read_another_file(tmp_path, monkeypatch, in_attribute):
    monkeypatch.chdir(tmp_path)
    proto = load_model(NAME).proto()
    if in_attribute:
        tensor = proto.graph.initializer.pop()
        proto.graph.node.insert(0, helper.make_node("Constant", [], [tensor.name], value=tensor))
    onnx.save(proto, "mine.onnx", save_as_external_data=True, size_threshold=0, convert_attribute=True)
    with pytest.raises(InputError, match="another file"):
        load_model("mine.onnx")


@pytest.mark.parametrize("word", [b"MatMul", b"linear_0"], ids=["operator", "output"])
def test_a_name_that_is_not_text_is_refused_as_damage(tmp_path, word):
    content = load_model("bci2000-left-right-cnn").content
    (path := tmp_path / "bad.onnx").write_bytes(content.replace(word, word[:-1] + b"\xff"))
    with pytest.raises(InputError, match="damaged"):
        load_model(path)


def test_a_saved_model_opens_the_same(tmp_path):
    model = load_model(NAME)
    model.save(tmp_path / "é copy.onnx")
    assert load_model(tmp_path / "é copy.onnx").info == model.info
    assert pickle.loads(pickle.dumps(model)).content == model.content


@pytest.mark.parametrize(
    ("accuracy", "chance_high", "reason"),
    [(0.56, 0.53, "guessing averages 50%"), (0.73, 0.8, "luck can reach 80%"), (0.7, 0.6, None)],
)
def test_a_model_near_chance_says_so(accuracy, chance_high, reason):
    model = load_model(NAME)
    score = Score(
        balanced_accuracy=accuracy, chance_high=chance_high, trials=30, method="made up for this test"
    )
    rescored = make_model(model.proto(), model.info.model_copy(update={"scores": (score,)}))
    doubts = [warning for warning in rescored.warnings() if "guessing" in warning]
    assert [reason in doubt for doubt in doubts] == ([True] if reason else [])


@pytest.mark.parametrize(
    ("device", "task", "model", "says"),
    [
        ("emotiv", None, NAME, "needs channels that this headset lacks"),
        ("balert", "rest-active", NAME, "decodes left-right, not rest-active"),
        ("balert", "up-down", None, "No ready-made model decodes up-down"),
        ("balert", None, "nowhere.onnx", f"no model file.*{NAME}"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(device, task, model, says):
    with pytest.raises(InputError, match=says):
        choose_model(load_profile(device), task, model)


def test_probabilities_sum_to_one():
    model = load_model(NAME)
    settings = model.info.preprocessing
    shape = (5, *settings.input_shape)
    windows = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    np.testing.assert_allclose(model.classify(windows).sum(axis=1), 1, atol=1e-5)


def test_a_model_cannot_steer_the_terminal(tmp_path):
    (tmp_path / "mine.onnx").write_bytes(with_metadata(notes=["Zoë\x1b[2J"], task="a\x07"))
    model = load_model(tmp_path / "mine.onnx")
    assert (model.warnings()[-1], model.info.task) == (r"Zoë\x1b[2J", r"a\x07")


def test_only_a_file_is_read_as_a_model():
    with pytest.raises(InputError, match="is not a file"):
        load_model(".")


def test_a_task_may_be_in_any_case():
    assert choose_model(load_profile("balert"), "Left-Right", None).name == NAME
