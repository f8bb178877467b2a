import json
import os
import subprocess
import sys

import pytest

from bci_stream.model.model import load_model
from tests.training.planted import PROFILE, RATE_HZ, TRIAL_S, planted_run

pytestmark = pytest.mark.slow

WITHOUT_THE_EXTRA = (
    "import sys; sys.modules.update(dict.fromkeys(['tensorflow', 'keras', 'tf2onnx', 'skl2onnx']));"
    "from bci_stream.cli.main import main; main()"
)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """The arguments that give `train` one run."""
    run = planted_run(1)
    lines = [",".join([*PROFILE.channels, "label"])]
    for number, row in enumerate(run.recording.samples_uv):
        lines.append(",".join([*map(str, row), run.trials[int(number / RATE_HZ / TRIAL_S)].label]))
    path = tmp_path_factory.mktemp("train") / "run.csv"
    path.write_text("\n".join(lines) + "\n")
    return [str(path), "--device", "balert", "--rate", str(RATE_HZ)]


@pytest.fixture
def existing(tmp_path):
    """A model file that must survive, with nothing left beside it."""
    path = tmp_path / "model.onnx"
    path.write_bytes(b"the old model")
    yield path
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"the old model"


def without_the_extra(*arguments):
    command = [sys.executable, "-c", WITHOUT_THE_EXTRA, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False)


def test_a_network_trains_with_overrides_and_serves_without_tensorflow(cli, recording, tmp_path):
    out = tmp_path / "model.onnx"
    flags = "--recipe eegnet --window 1 --hop 0.1 --channels c3,C4 --epochs 2 --augment noise"
    flags += " --band 8,30 --learning-rate 0.01 --dropout 0.1 --batch-size 16"
    result = cli("train", *recording, *flags.split(), "--out", out)
    assert result.returncode == 0, result.stderr
    assert "Balanced accuracy" in result.stdout
    assert "epoch 2 of at most 2" in result.stderr
    assert "absl" not in result.stderr
    preprocessing = load_model(out).info.preprocessing
    assert (preprocessing.channels, preprocessing.window_s) == (("C3", "C4"), 1)
    assert preprocessing.bands_hz == ((8, 30),) and "eye movements" not in result.stderr
    header, *epochs = (line.split(",") for line in (tmp_path / "model.curves.csv").read_text().splitlines())
    assert header == ["epoch", "loss", "accuracy", "held_out_loss", "held_out_accuracy"]
    assert len(epochs) == 2 and float(epochs[1][1]) < float(epochs[0][1]) and all(epochs[1])
    assert "Held-out loss" in result.stdout
    assert (tmp_path / "model.curves.png").read_bytes().startswith(b"\x89PNG")

    served = without_the_extra("predict", *recording, "--model", out)
    assert served.returncode == 0, served.stderr
    assert sum(json.loads(line)["type"] == "prediction" for line in served.stdout.splitlines()) > 200


def test_a_shipped_model_can_be_fine_tuned(cli, recording, tmp_path):
    out, shipped = tmp_path / "mine.onnx", load_model("balert-left-right-cnn")
    result = cli("train", *recording, "--from", "balert-left-right-cnn", "--epochs", 1, "--out", out)
    assert result.returncode == 0, result.stderr
    assert load_model(out).info.learned_from[:-1] == shipped.info.learned_from


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--recipe best", "tangent-lr"),
        ("--channels C3,O1", "O1"),
        ("--window 10", "a shorter window"),
        ("--dropout 1", "--dropout"),
        ("--task left-feet", "feet"),
    ],
)
def test_bad_input_is_explained(cli, recording, existing, flags, message):
    result = cli("train", *recording, "--recipe", "eegnet", *flags.split(), "--out", existing)
    assert result.returncode == 2
    assert message in result.stderr
    assert "Traceback" not in result.stderr


def test_a_recording_is_never_overwritten(cli, recording):
    result = cli("train", *recording, "--out", recording[0])
    assert result.returncode == 2
    assert "is not a model" in result.stderr


@pytest.mark.parametrize("recipe", ["eegnet", "csp-lda"])
def test_without_the_extra_it_says_how_to_get_it(recording, existing, recipe):
    result = without_the_extra("train", *recording, "--recipe", recipe, "--out", existing)
    assert result.returncode == 2
    assert 'pip install ".[train]"' in result.stderr


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send SIGTERM")
def test_an_interrupted_training_leaves_the_old_model(recording, existing):
    flags = ["--recipe", "short-window-cnn", "--epochs", "100000", "--out", str(existing)]
    command = [sys.executable, "-m", "bci_stream", "train", *recording, *flags]
    terminal = os.environ | {"FORCE_COLOR": "1", "TERM": "xterm"}  # so that the bar is drawn as it goes
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8", env=terminal) as process:
        try:
            assert any("epoch" in line for line in process.stderr)
            process.terminate()
            assert "Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode != 0


def test_recipes_are_listed_without_the_extra():
    listed = json.loads(without_the_extra("recipes", "--json").stdout)
    lines = without_the_extra("recipes").stdout.splitlines()
    assert [line.split()[0] for line in lines] == [recipe["name"] for recipe in listed]
    assert {"cnn", "skipnet", "tangent-lr"} < {recipe["name"] for recipe in listed}
