import numpy as np
import pytest
from scipy.io import savemat

from bci_stream.devices.profile import load_profile
from bci_stream.errors import InputError
from bci_stream.recordings.datasets.runs import load_runs
from tests.recordings.made_files import noise, write_gdf

TASK = "left-right-feet-tongue"


@pytest.fixture
def folder(tmp_path):
    events = [event for n in range(4) for event in ((2000 * n, 768, 1875), (2000 * n + 500, 783, 313))]
    write_gdf(tmp_path / "A03E.gdf", noise(8000, 3), ["EEG-C3", "EEG-Cz", "EEG-C4"], 250, events)
    (tmp_path / "true_labels").mkdir()
    return tmp_path


@pytest.mark.parametrize("name", ["A03E.mat", "true_labels/A03E.mat"])
def test_an_evaluation_files_cues_take_their_true_labels(folder, name, caplog):
    savemat(folder / name, {"classlabel": np.array([[4], [1], [3], [2]], np.uint8)})
    (run,) = load_runs([folder], TASK, load_profile("bciciv2a"))
    assert run.person == "A03" and "Skipped" not in caplog.text
    assert run.trials == ((2, 4, "tongue"), (10, 4, "left"), (18, 4, "feet"), (26, 4, "right"))


def test_without_them_it_says_where_they_go(folder, caplog):
    with pytest.raises(InputError, match="no trials"):
        load_runs([folder / "A03E.gdf"], TASK, load_profile("bciciv2a"))
    assert "put A03E.mat" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"classlabel": [1, 2, 3]}, "3 labels, and A03E.gdf has 4 cues"),
        ({"classlabel": [0, 1, 2, 3]}, "numbers 1 to 4"),
        ({"data": [1, 2, 3, 4]}, "no list `classlabel`"),
    ],
)
def test_labels_that_do_not_fit_are_refused(folder, content, message):
    savemat(folder / "A03E.mat", content)
    with pytest.raises(InputError, match=message):
        load_runs([folder], TASK, load_profile("bciciv2a"))
