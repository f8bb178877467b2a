import json
import subprocess
import sys
from dataclasses import asdict, replace

import mne
import numpy as np
import pytest

import bci_stream
from bci_stream import InputError
from bci_stream.model.model import load_model
from tests.evaluation.cases import PROFILE, simulated_run, write_manifest

pytestmark = pytest.mark.slow

SHIPPED = "balert-left-right-cnn"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    write_manifest(folder, [simulated_run(seed) for seed in range(3)])
    return sorted(folder.glob("*.edf"))


@pytest.fixture(scope="module")
def raws(files):
    return [mne.io.read_raw_edf(file, verbose="error") for file in files]


def accuracy(recordings, **options):
    return bci_stream.evaluate(recordings, audit=False, **options).balanced_accuracy


def test_calibrate_save_evaluate_and_decode_from_mne(raws, tmp_path, caplog):
    model = bci_stream.calibrate(raws[:2], task="left-right")
    model.save(str(tmp_path / "mine.onnx"))
    assert model.calibration.trials == 24
    assert accuracy([raws[2]], model=model) == accuracy(raws[2], model=tmp_path / "mine.onnx") > 0.7
    assert "too high" not in caplog.text
    decoder = bci_stream.Decoder(model, rate_hz=256, channels=raws[2].ch_names)
    assert decoder.push(raws[2].get_data(units="uV").T)[-1].label in ("left", "right")


def test_a_path_a_raw_and_a_recording_score_the_same(files, raws):
    given = [str(files[0]), raws[0], bci_stream.read_recording(files[0]), files[0].parent.glob("run0.*")]
    assert len({accuracy(item) for item in given}) == 1


def test_scoring_a_raw_that_was_learned_from_as_a_file_is_logged(files, raws, caplog):
    model = bci_stream.train(files[:2], recipe="tangent-lr", channels=["C3", "Cz", "C4"])
    assert model.info.preprocessing.channels == ("C3", "Cz", "C4")
    accuracy(raws[0], model=model)
    assert "run0" in caplog.text and "too high" in caplog.text


def test_without_a_device_the_electrodes_are_those_that_all_recordings_have():
    first, second = (
        simulated_run(0, channels=("C3", "Cz", "C4")),
        simulated_run(1, channels=("c4", "Pz", "C3")),
    )
    info = bci_stream.train([first.recording, second.recording], recipe="tangent-lr").info
    assert (info.device, info.preprocessing.channels) == ("custom", ("C3", "C4"))
    with pytest.raises(InputError, match="no channel in common"):
        bci_stream.train([first.recording, replace(second.recording, channels=("O1", "Oz", "O2"))])


def test_unknown_electrodes_are_calibrated_and_scored_from_the_person_alone():
    names = tuple(f"E{number}" for number in range(len(PROFILE.channels)))
    recordings = [replace(simulated_run(seed).recording, channels=names) for seed in range(3)]
    with pytest.raises(InputError, match="calibrate"):
        bci_stream.evaluate(recordings)
    result = bci_stream.evaluate(recordings, calibrate=True, audit=False)
    assert result.balanced_accuracy > result.chance[1]
    assert (result.before_calibration, result.warnings) == (None, [])


def test_a_model_alone_names_the_columns_of_a_bare_table(cli, tmp_path):
    recording = simulated_run(0, channels=("C3", "Cz", "C4")).recording
    bci_stream.train(recording, recipe="tangent-lr").save(tmp_path / "m.onnx")
    np.savetxt(tmp_path / "bare.csv", recording.samples_uv[:1000], delimiter=",")
    flags = ("predict", tmp_path / "bare.csv", "--model", tmp_path / "m.onnx")
    assert "Give it in Hz with --rate" in cli(*flags).stderr
    last = json.loads([line for line in cli(*flags, "--rate", 256).stdout.splitlines() if "seq" in line][-1])
    expected = bci_stream.Decoder(tmp_path / "m.onnx", rate_hz=256).push(recording.samples_uv[:1000])[-1]
    assert last["probabilities"] == pytest.approx(expected.probabilities, abs=1e-4)


def test_the_command_prints_the_functions_result_and_needs_no_device(cli, files):
    result = bci_stream.evaluate(files[:1], device="balert", model=load_model(SHIPPED), audit=False)
    printed = json.loads(cli("evaluate", files[0], "--json", "--no-audit").stdout)
    assert printed == json.loads(json.dumps(asdict(result)))
    assert printed["device"] == PROFILE.name


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda files: bci_stream.calibrate([]), InputError, "No recordings"),
        (lambda files: bci_stream.calibrate(np.zeros((9, 500))), InputError, "Raw"),
        (lambda files: bci_stream.calibrate(files, tsak="left-right"), TypeError, "tsak"),
        (
            lambda files: bci_stream.calibrate(files, model=SHIPPED, task="rest-active"),
            InputError,
            "not rest",
        ),
        (lambda files: bci_stream.evaluate(files, recipe="tangent-lr", split="day"), InputError, "no split"),
    ],
)
def test_bad_arguments_are_named(files, call, error, words):
    with pytest.raises(error, match=words):
        call(files)


def test_the_functions_load_no_tensorflow(files):
    program = "import sys, bci_stream as b; b.evaluate(sys.argv[1], model=b.calibrate(sys.argv[2]))"
    program += "; assert not {'tensorflow', 'keras'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program, *files[:2]], check=True)
