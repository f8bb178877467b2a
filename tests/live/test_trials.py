import pytest

from bci_stream.live.settings import Settings
from bci_stream.live.trials import OVERLAP, Trials
from bci_stream.model.model import load_model
from tests.live.rig import BALERT


@pytest.mark.parametrize(("heard", "at_s", "warnings"), [("right", 2, 1), ("rest", 2, 0), ("right", 5, 0)])
def test_cues_of_the_page_and_of_a_stream_at_once_are_warned_of_once(heard, at_s, warnings, caplog):
    trials = Trials(load_model("balert-left-right-cnn").info, Settings(BALERT), lambda message: None)
    for start_s in (0, 20):
        markers = [(0, "left", None), (4, "end", None), (at_s, heard, "a stream")]
        for time_s, label, source in sorted(markers):
            trials.mark(label, start_s + time_s, source)
            trials.advance(start_s + time_s)
    assert caplog.messages.count(OVERLAP) == warnings
