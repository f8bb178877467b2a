"""What the second release stored and offered still works. Never regenerate anything in `stored/`.

That release wrote models of format 2 and people of format 1. The recordings are of simulated signal. The
derived models, and those fitted on top of them, learned from public data and carry its credit.
"""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from bci_stream import read_recording
from bci_stream.model.model import load_model
from bci_stream.model.tuning import NEWEST_SET
from tests.release.answers import decoded, predicted, write_eventful

pytestmark = pytest.mark.slow

STORED = Path(__file__).with_name("stored")
ANSWERS = json.loads((STORED / "answers-2.json").read_text())
MODELS = ANSWERS["models"]
RECORDING = STORED / "recording-2.edf"
SECOND_DAY = STORED / "second-day.edf"
TWO_TRIALS = STORED / "two-trials-2.edf"

# Her sessions: a calibration on 16 trials (model 1), learning from the 10 of SECOND_DAY (model 2), learning
# another task (model 3), and a live run that kept a recording.
PERSON = "Zoë Ada"


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    return write_eventful(STORED, tmp_path_factory.mktemp("eventful"))


@pytest.fixture
def people(tmp_path):
    return shutil.copytree(STORED / "people-1", tmp_path / "people")


def assert_same_rows(found, expected):
    for kind, rows in expected.items():
        assert found[kind] == [pytest.approx(row, abs=1e-4) for row in rows], kind


def printed(cli, *arguments):
    done = cli(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def learn(cli, people, recording):
    """Returns the history's row for the new session."""
    predicted(cli, recording, "--task", "left-right", "--learn", "--person", PERSON, "--people", people)
    return printed(cli, "history", PERSON, "--people", people)[-1]


def saved_model(people, session):
    (path,) = people.glob(f"*/models/{session['kept_model']:04d}-*.onnx")
    return path


@pytest.mark.parametrize("name", MODELS)
def test_the_decoder_gives_a_stored_model_its_probabilities_and_commands(name):
    expected = MODELS[name]["recording"]
    found = decoded(STORED / MODELS[name]["file"], RECORDING)
    assert_same_rows(found, {"prediction": [row[1:] for row in expected["prediction"]]})
    assert found["command"] == [label for _, label in expected["command"]]


@pytest.mark.parametrize("name", MODELS)
def test_predict_gives_a_stored_model_its_probabilities_commands_and_decisions(cli, name):
    found = predicted(cli, RECORDING, "--model", STORED / MODELS[name]["file"])
    assert_same_rows(found, MODELS[name]["recording"])


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_model_follows_gains_dead_electrodes_and_gaps_as_it_did(cli, eventful, name):
    found = predicted(cli, eventful, "--model", STORED / MODELS[name]["file"])
    assert_same_rows(found, MODELS[name]["eventful"])


def test_history_gives_every_stored_value_again(cli, people):
    assert printed(cli, "history", "--people", people) == [PERSON]
    sessions = printed(cli, "history", PERSON, "--people", people)
    for session, expected in zip(sessions, ANSWERS["history"], strict=True):
        assert {key: session[key] for key in expected} == expected


@pytest.mark.parametrize("task", ["left-right", "rest-left-right"])
def test_a_stored_person_starts_from_their_latest_model_for_the_task(cli, people, task):
    found = predicted(cli, RECORDING, "--task", task, "--person", PERSON, "--people", people)
    assert_same_rows(found, MODELS[f"learned-{task}"]["recording"])


def test_an_earlier_model_is_restored_with_its_trials(cli, people):
    done = cli("history", PERSON, "--people", people, "--restore", 1)
    assert done.returncode == 0, done.stderr
    found = predicted(cli, TWO_TRIALS, "--task", "left-right", "--person", PERSON, "--people", people)
    assert_same_rows(found, ANSWERS["first-model"])

    learned = saved_model(people, learn(cli, people, SECOND_DAY))
    (score,) = printed(cli, "inspect", learned)["scores"]
    assert score["trials"] == 16 + 10


def test_learning_goes_on_from_the_stored_trials(cli, people):
    learned = saved_model(people, learn(cli, people, TWO_TRIALS))  # alone, too few for a fit
    (score,) = printed(cli, "inspect", learned)["scores"]
    assert score["trials"] == 16 + 10 + 2
    assert load_model(learned).info.preprocessing.tuning_set == NEWEST_SET

    right = [row[-1] for row in decoded(learned, RECORDING)["prediction"]]

    def distance_to(name):
        stored = [row[-1] for row in MODELS[name]["recording"]["prediction"]]
        return np.abs(np.subtract(right, stored)).mean()

    assert 0 < distance_to("learned-left-right") < distance_to("derived-left-right") / 2


def test_trials_that_a_stored_person_has_learned_are_not_learned_twice(cli, people):
    session = learn(cli, people, SECOND_DAY)
    assert (session["trials"], session["kept_model"]) == (10, None)


def test_a_recording_made_by_the_service_opens_whole():
    expected = ANSWERS["service-recording"]
    recording = read_recording(STORED / expected["file"])
    assert hashlib.sha256(recording.samples_uv.tobytes()).hexdigest() == expected["sha256"]
    assert (recording.rate_hz, list(recording.channels)) == (expected["rate_hz"], expected["channels"])
    assert [list(event) for event in recording.events] == [pytest.approx(row) for row in expected["events"]]
    assert [list(gap) for gap in recording.gaps] == [pytest.approx(row) for row in expected["gaps"]]
