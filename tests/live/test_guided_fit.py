import pytest

from bci_stream.errors import InputError
from bci_stream.live.guided_fit import Fit
from tests.live.rig import BALERT, stubborn_model


def test_a_labs_own_scripts_in_the_working_folder_are_not_imported(tmp_path, monkeypatch):
    (tmp_path / "random.py").write_text("raise SystemExit('the script that shuffles our stimuli')")
    monkeypatch.chdir(tmp_path)
    fit = Fit((stubborn_model(), None), BALERT, tmp_path / "missing.xdf", tmp_path / "out.onnx")
    with pytest.raises(InputError, match=r"missing\.xdf"):
        fit.result()
