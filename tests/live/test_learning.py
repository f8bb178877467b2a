"""Learning and keeping a session, in the live service."""

import os
import threading
from contextlib import closing

import pytest

from bci_stream.adaptation import online
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.outlets import MarkerOutlet
from bci_stream.people.folder import People
from bci_stream.people.history import history
from tests.live.bench import Bench
from tests.live.rig import BALERT, PATIENCE_S, Rig, until
from tests.people.test_models import fill_disk

pytestmark = pytest.mark.slow


@pytest.fixture
def people(tmp_path):
    return People(tmp_path / "people")


@pytest.fixture
def bench(people):
    bench = Bench(learn=True, person=people.open("Ada"), hop_s=0.25)
    bench.connect()
    bench.run(3)
    return bench


def cue(bench, trials):
    for label in ["left", "right"] * (trials // 2):
        bench.headset.on_marker(label, bench.now_s)
        bench.person.imagining = label
        bench.run(4.25)


def test_decoding_goes_on_while_a_fit_is_under_way_and_never_refills(bench, monkeypatch):
    fit, begun, may_end = online.fit_person, threading.Event(), threading.Event()

    def slow_fit(*arguments):
        begun.set()
        assert may_end.wait(PATIENCE_S)
        return fit(*arguments)

    monkeypatch.setattr(online, "fit_person", slow_fit)
    start, bench.waits = bench.headset.session.model, False
    cue(bench, 6)
    assert begun.wait(PATIENCE_S)
    count = len(bench.client.of("prediction"))
    bench.run(2)
    assert (len(bench.client.of("prediction")), bench.headset.session.model) == (count + 8, start)

    may_end.set()
    bench.waits = True
    bench.run(1)
    assert bench.headset.session.model.info.calibrated
    assert len(bench.client.of("prediction")) == count + 12
    assert not bench.close()


def test_a_full_disk_is_shown_and_is_the_exit_message(bench, people, monkeypatch):
    monkeypatch.setattr(os, "fsync", fill_disk)
    cue(bench, 6)
    bench.run(1)
    assert bench.headset.session.model.info.calibrated
    assert "No space left" in bench.headset.publisher.latest["learning"]["detail"]
    assert "No space left" in bench.close()[0]
    people.open("Ada").close()


def test_a_second_service_is_refused_and_a_killed_one_keeps_its_trials(people, cli):
    flags = ("--device", "balert", "--learn", "--person", "Ada", "--people", people.folder)
    with Rig() as rig, closing(MarkerOutlet(rig.name)) as markers:
        service = rig.run(*flags, "--markers", f"{rig.name}-Markers", "--trial-seconds", 2.5)
        rig.headset()
        client = rig.client()
        client.send({"type": "subscribe", "topics": ["sitting"]})
        second = cli("run", "--stream", rig.name, "--port", 0, *flags)
        assert second.returncode == 2
        assert "Ada is in use" in second.stderr
        client.predictions(1)
        until(
            lambda: markers.push("hello", local_clock()) or (client.predictions(1) and client.all("marker"))
        )
        for count, label in enumerate(("left", "right"), 1):
            markers.push(label, local_clock())
            client.next("learning", trials=count)
        until(lambda: [each["trials"] for each in history(people.find("Ada"))] == [2])
        service.kill()
        service.wait()
    with people.open("Ada") as ada:
        assert [(each["kind"], each["trials"], each["kept_model"]) for each in history(ada)] == [
            ("run", 2, 1)
        ]
        assert ada.models.memory_of(ada.models.latest(BALERT, "left-right").version).trials == 2
