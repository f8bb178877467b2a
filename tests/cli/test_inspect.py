import json
import os
import shutil

import pytest

from bci_stream.model.model import FOLDER
from tests.recordings.made_files import CHANNELS, noise, write_edf


def test_a_recording_as_json(cli, tmp_path):
    path = write_edf(tmp_path / "S001R04.edf", events=[(1, 1, "T1"), (2, 1, "T1")])
    report = json.loads(cli("inspect", path, "--json").stdout)
    assert (report["rate"], report["channels"], report["samples"]) == (128, list(CHANNELS), 512)
    assert (report["events"], report["classes"]) == ({"T1": 2}, {"T1": "left"})
    assert report["std_uv"] == pytest.approx(noise().std(axis=0), rel=1e-3)


def test_an_empty_channel_is_valid_json_and_notes_go_to_stderr(cli, tmp_path):
    (tmp_path / "a.csv").write_text("C3,Cz,C4\n1,,5\n3,,5\n")
    result = cli("inspect", tmp_path / "a.csv", "--json", "--device", "balert")
    assert json.loads(result.stdout)["std_uv"] == [1, None, 0]
    assert "--rate" in result.stderr


def test_labels_stay_text_on_any_terminal(cli, tmp_path):
    path = write_edf(tmp_path / "a.edf", events=[(1, 1, "\x1b[2J[red]仰")])
    result = cli("inspect", path, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert r"1 x \x1b[2J[red]" in result.stdout


def test_a_cut_off_file_exits_2(cli, tmp_path):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:2000])
    result = cli("inspect", path)
    assert (result.returncode, result.stdout) == (2, "")
    assert "cut off" in result.stderr and "Traceback" not in result.stderr


def test_a_manifest(cli, tmp_path):
    write_edf(tmp_path / "a.edf")
    (tmp_path / "list.csv").write_text("file,person\na.edf,Ann\n")
    assert "a.edf\tAnn" in cli("inspect", tmp_path / "list.csv").stdout


def test_a_model_by_name_or_under_any_suffix(cli, tmp_path):
    assert "balanced accuracy" in cli("inspect", "balert-left-right-cnn").stdout
    shutil.copy(FOLDER / "balert-left-right-cnn.onnx", tmp_path / "model.bin")
    report = json.loads(cli("inspect", tmp_path / "model.bin", "--json").stdout)
    assert report["classes"] == ["left", "right"]
    assert report["devices"] == ["bci2000", "balert", "biosemi64", "biosemi128"]


def test_the_timeline_of_cues(cli, tmp_path):
    path = write_edf(
        tmp_path / "a.edf", events=[(1, None, "cue 7"), (2.5, None, "boundary"), (3, None, "beep")]
    )
    shown = " ".join(cli("inspect", path, "--labels", "cue*=left", "--trial-seconds", 1.25).stdout.split())
    assert "Timeline 1.00 s left for 1.25 s 2.50 s (the signal resumes after a gap)" in shown
    assert "no cue: 1 (1 beep)" in shown
