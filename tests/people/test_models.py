import errno
import os
import shutil
from dataclasses import replace

import mne
import numpy as np
import pytest

from bci_stream.adaptation.calibration import calibrate
from bci_stream.adaptation.derived import blank_model
from bci_stream.errors import InputError
from bci_stream.model.model import read_model
from bci_stream.people.history import history
from bci_stream.people.keeping import PersonalModel
from bci_stream.people.models import Start
from bci_stream.people.recorded import calibrate_person
from bci_stream.recordings.datasets.runs import load_runs
from tests.people.made import CAP, HOP_S, OTHER_CAP, cued, play, population, save_edf, sit

pytestmark = pytest.mark.slow


def latest(person, cap=CAP, task="left-right"):
    return person.models.starting_model(cap, population(task, cap)).model


def remembered(person):
    return person.models.memory_of(person.models.latest(CAP, "left-right").version).trials


@pytest.fixture
def two_days(ada):
    return [sit(cued(8, seed=day), ada)[0].model for day in range(2)]


def test_tomorrow_goes_on_from_today_and_stacks_no_graphs(ada, two_days):
    assert latest(ada).content == two_days[1].content != two_days[0].content
    assert remembered(ada) == 16
    third = sit(cued(8, seed=2), ada)[0].model
    assert len(third.content) < len(two_days[0].content) + 1000
    assert read_model(ada.models.all_versions()[-1].path).info.calibrated  # so --model takes it too


def test_a_stored_memory_teaches_exactly_as_one_that_was_never_stored(ada):
    first = sit(cued(8), ada)[0]
    stored, held = ada.models.memory_of(ada.models.all_versions()[-1]), first.memory
    assert stored.base.content == held.base.content
    for name, values in vars(held.rows).items():
        np.testing.assert_array_equal(getattr(stored.rows, name), values)


@pytest.mark.parametrize(("cap", "task"), [(OTHER_CAP, "left-right"), (CAP, "rest-active")])
def test_a_model_for_another_cap_or_task_is_neither_applied_nor_overwritten(ada, two_days, cap, task, caplog):
    assert latest(ada, cap, task) is population(task, cap)
    assert "no model for" in caplog.text
    ada.models.save(cap, population(task, cap), None)
    assert latest(ada).content == two_days[1].content


def test_a_model_of_another_task_that_was_copied_in_is_named_and_passed_over(ada, two_days, caplog):
    population("rest-active").save(path := ada.models.all_versions()[-1].path)
    assert latest(ada).content == two_days[0].content
    assert str(path) in caplog.text


def test_a_given_model_gives_way_only_to_one_that_grew_out_of_it(ada, two_days):
    assert ada.models.starting_model(CAP, population(), given=True).model.content == two_days[1].content
    assert ada.models.starting_model(CAP, two_days[0], given=True).model is two_days[0]


def flip_a_weight(content):
    middle = len(content) // 8
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [flip_a_weight, lambda content: content[:-200], lambda content: b""])
def test_a_damaged_model_is_named_and_the_last_good_one_is_used(ada, two_days, damage, caplog):
    path = ada.models.all_versions()[-1].path
    path.write_bytes(damaged := damage(path.read_bytes()))
    assert latest(ada).content == two_days[0].content
    assert str(path) in caplog.text
    sit(cued(2, seed=5), ada)
    assert (remembered(ada), path.read_bytes()) == (10, damaged)


@pytest.mark.parametrize("given", [False, True])
def test_damaged_trials_are_named_and_their_model_is_still_used(ada, two_days, caplog, given):
    path = ada.models.all_versions()[-1].memory_path
    path.write_bytes(flip_a_weight(path.read_bytes()))
    learner = sit(cued(2, seed=5), ada, given=given)[0]
    assert str(path) in caplog.text
    assert learner.memory.base.content == two_days[1].content
    sit(cued(2, seed=6), ada, given=given)
    assert remembered(ada) == 4


def test_restoring_brings_back_a_model_with_its_trials_and_loses_none(ada, two_days):
    assert ada.models.restore(1).content == latest(ada).content == two_days[0].content
    assert remembered(ada) == 8
    assert ada.models.restore(2).content == two_days[1].content
    with pytest.raises(InputError, match=r"no model 9\. Choose from: 1, 2, 3, 4"):
        ada.models.restore(9)


def test_the_models_kept_are_bounded_and_reach_far_back(ada):
    ada.models.save(OTHER_CAP, population(cap=OTHER_CAP), None)
    for _ in range(150):
        ada.models.save(CAP, population(), None)
    assert [each.place for each in ada.models.versions(CAP, "left-right")] == [
        *range(41, 141, 10),
        *range(141, 151),
    ]
    assert len(ada.models.versions(OTHER_CAP, "left-right")) == 1


def test_a_kill_at_any_write_loses_at_most_the_last_trial(people, ada, tmp_path, monkeypatch):
    """The folder is copied just before each file is put in place, as a kill would leave it."""
    personal, messages = play(cued(8), ada)
    moments, replace = [], os.replace

    def copy_then_replace(source, target):
        copy = tmp_path / f"killed{len(moments)}"
        shutil.copytree(people.folder, copy, ignore=shutil.ignore_patterns("*.lock"))
        moments.append((copy, personal.progress.trials))
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copy_then_replace)
        list(messages)
    late = [(copy, trials) for copy, trials in moments if trials >= 7]
    assert len(late) >= 6
    for copy, trials in late:
        with type(people)(copy).open("Ada") as person:
            assert remembered(person) >= trials - 1
            assert history(person)[0]["trials"] >= trials - 1
            assert not list(copy.rglob("*.part"))


def fill_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_disk_stops_nothing_and_all_is_saved_once_there_is_room(ada, monkeypatch, caplog):
    _, messages = play(cued(10), ada)
    for message in messages:
        if 30 < message.get("t", 0) < 70:
            monkeypatch.setattr(os, "fsync", fill_disk)
        else:
            monkeypatch.undo()
    assert caplog.text.count("No space left") == 1
    assert remembered(ada) == history(ada)[0]["trials"] == 10


def test_a_disk_that_stays_full_is_an_error_and_yesterday_is_whole(ada, two_days, monkeypatch):
    monkeypatch.setattr(os, "fsync", fill_disk)
    with pytest.raises(InputError, match="No space left"):
        sit(cued(4, seed=5), ada)
    assert latest(ada).content == two_days[1].content


def test_calibrations_and_learning_share_their_trials_and_stack_no_graphs(ada):
    def calibrated(seed):
        runs = load_runs([save_edf(cued(10, seed, mirrored=True), ada.folder / f"{seed}.edf")], "left-right")
        return calibrate_person(ada, CAP, population(), runs, given=False)

    first = calibrated(0)
    sit(cued(8, 1, mirrored=True), ada)
    last = [calibrated(seed) for seed in (2, 3)][-1]
    assert remembered(ada) == 38
    assert len(last.model.proto().graph.node) == len(first.model.proto().graph.node)
    # Each is compared with the model that the person had, on its own trials.
    assert (first.before < 0.5, last.before > 0.7, last.after > 0.7, last.trials) == (True, True, True, 10)

    learned = sit(cued(2, 4, mirrored=True), ada)[0].model
    assert learned.info.preprocessing == last.model.info.preprocessing != population().info.preprocessing


def test_a_recording_is_learned_from_only_once(ada, caplog):
    paths = [save_edf(cued(10, seed), ada.folder / f"day{seed}.edf") for seed in range(2)]
    first, second = load_runs(paths, "left-right")
    calibrate_person(ada, CAP, population(), [first], given=False)
    with pytest.raises(InputError, match="already learned from 10 trials of day0,"):
        calibrate_person(ada, CAP, population(), [first], given=False)

    both = calibrate_person(ada, CAP, population(), [first, second], given=False)
    assert (both.trials, remembered(ada)) == (10, 20)
    assert "already learned from 10 trials of day0," in caplog.text and "too high" not in both.method

    sit(second.recording, ada)
    assert remembered(ada) == 20
    assert history(ada)[-1]["kept_model"] is None and "too high" in history(ada)[-1]["notes"][0]


def test_a_recording_that_was_partly_learned_gives_only_its_other_trials(ada):
    whole = cued(16, 0)
    sit(replace(whole, events=whole.events[:7], markers={}), ada)  # too few for a fit
    assert remembered(ada) == 2
    sit(replace(whole, events=whole.events[:15], markers={}), ada)
    assert remembered(ada) == 6
    result = calibrate_person(ada, CAP, population(), load_runs([whole], "left-right"), given=False)
    assert (result.trials, remembered(ada)) == (10, 16)


def test_a_recording_is_known_through_mne_and_when_the_starting_model_has_seen_it(ada):
    path = save_edf(cued(10, 0), ada.folder / "day.edf")
    (run,), (raw,) = (load_runs([each], "left-right") for each in (path, mne.io.read_raw_edf(path)))
    assert run.fingerprint != raw.fingerprint
    mine = calibrate(population(), [run]).model
    calibrate_person(ada, CAP, mine, [run], given=True)
    with pytest.raises(InputError, match="already learned"):
        calibrate_person(ada, CAP, mine, [raw], given=True)


def test_a_wrong_first_session_can_be_undone(ada):
    runs = load_runs([cued(10, 0)], "left-right")
    calibrate_person(ada, CAP, population(), runs, given=False)
    assert ada.models.restore(0).info == population().info
    calibrate_person(ada, CAP, population(), runs, given=False)
    assert remembered(ada) == 10


def test_a_tryout_goes_on_from_day_to_day_and_takes_over_once_it_has_as_many_trials(ada, two_days):
    other = blank_model(CAP, "left-right")
    assert sit(cued(8, seed=3), ada, model=other, given=True)[0].memory.trials == 8
    assert latest(ada).content == two_days[1].content
    learner = sit(cued(10, seed=4), ada, model=other, given=True)[0]
    assert (latest(ada).content, remembered(ada)) == (learner.model.content, 18)


def test_many_tryouts_never_push_out_the_persons_own_model(ada):
    own = ada.models.save(CAP, population(), None)
    for _ in range(130):
        ada.models.save(CAP, population(), None, is_tryout=True)
    assert ada.models.latest(CAP, "left-right").version == own
    assert len(ada.models.all_versions()) == 21


def test_the_personal_share_is_worked_out_for_trials_that_were_stored_without_it(ada):
    learner = sit(cued(16, mirrored=True), ada)[0]
    version = ada.models.save(CAP, learner.model, learner.memory._replace(personal_share=None))
    reloaded = PersonalModel(ada, CAP, Start(learner.model, version), HOP_S)
    assert reloaded.learner.memory.personal_share == pytest.approx(learner.memory.personal_share)
    assert reloaded.progress.personal_share > 0.5
