"""Cues, triggers and selections over LSL, in files and on the terminal. None is read back as a cue."""

import json
from contextlib import closing

import numpy as np
import pylsl
import pytest
import pyxdf

from bci_stream import read_recording
from bci_stream.live.sinks.console import ConsoleSink
from bci_stream.live.sinks.events import SOURCES
from bci_stream.live.sinks.lsl import LslSink
from bci_stream.live.sinks.osc import OscSink, find_receiver
from bci_stream.lsl.discovery import Directory
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.markers import MarkerListener, marker_streams, possible_marker_streams
from tests.live.bench import STEP_S, Bench, Seat
from tests.live.events import ODD_TEXTS, osc_server, turn
from tests.live.rig import PATIENCE_S, Rig, stubborn_model, unique, until
from tests.recordings.made_files import CHANNELS, noise, write_xdf


def tell(sink, messages):
    for message in messages:
        if message["type"] in sink.follows:
            sink.message(message)


def pull(inlet, count):
    return [inlet.pull_sample(PATIENCE_S) for _ in range(count)]


def streams_in(path):
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    return {stream["info"]["name"][0].removeprefix("bci-stream-"): stream for stream in streams}


def layout(stream):
    channels = stream["info"]["desc"][0]["channels"][0]["channel"]
    return [stream["info"]["type"][0], *(channel["label"][0] for channel in channels)]


@pytest.mark.slow
def test_each_event_has_its_lsl_stream():
    layouts = {
        "Commands": ["Commands", "Command"],
        "Decisions": ["Decisions", "Decision", "Probability", "CueTime"],
        "Cues": ["BciStreamCues", "Cue", "CueTime"],
        "Triggers": ["BciStreamTriggers", "Trigger", "CueTime"],
        "Selections": ["BciStreamSelections", "Selection", "Probability", "Steps", "Id", "Detail"],
    }
    with Rig() as rig, closing(LslSink(rig.name)) as sink:
        inlets = {name: rig.inlet(f"{rig.name}-{name}") for name in layouts}
        for name, inlet in inlets.items():
            assert [inlet.info().type(), *inlet.info().get_channel_labels()] == layouts[name]
        for place, option in enumerate(ODD_TEXTS):
            tell(sink, turn(10.0 + 10 * place, option, aborted=place == 1))
        assert pull(inlets["Cues"], 4) == [
            (["go", "10.0"], 10), (["end", "10.0"], 11), (["go", "20.0"], 20), (["aborted", "20.0"], 21)
        ]  # fmt: skip
        assert pull(inlets["Triggers"], 1) == [(["left", "10.0"], 10.5)]
        answers = pull(inlets["Selections"], len(ODD_TEXTS))
    assert [row[0] for row, _ in answers] == list(ODD_TEXTS.values())
    assert answers[-1] == (["", "0.97", "1", "q1", "Not sure."], 61)


@pytest.mark.slow
def test_no_service_hears_the_streams_as_markers_even_if_an_experiment_shares_their_name():
    name, heard = unique(), []
    listener = MarkerListener(lambda label, *_: heard.append(label))
    theirs = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-Cues", "Cues", 1, 0, "string", name))
    with closing(LslSink(name)) as sink, closing(listener):

        def all_six():
            found = [each for each in Directory().search() if each.name.startswith(name)]
            return len(found) == 6 and found

        streams = until(all_six)
        assert [each.source_id for each in possible_marker_streams(streams, "amp")] == [name]
        assert [each.source_id for each in streams if not each.is_result] == [name]

        listener.follow(marker_streams(streams, "amp", f"{name}-Cues"))
        assert theirs.wait_for_consumers(PATIENCE_S)
        for count in range(1, 21):
            tell(sink, turn(local_clock()))
            theirs.push_sample(["right"])
            until(lambda count=count: len(heard) >= count)
    assert heard == ["right"] * 20


@pytest.mark.parametrize("kind", ["Cues", "Triggers", None])
def test_in_another_recorders_file_only_the_experiments_streams_are_cues(tmp_path, kind):
    amp = ("amp", "EEG", 128, CHANNELS, 500 + np.arange(1280) / 128, noise(1280))
    theirs = [("bci-stream-Cues", kind, 0, [""], [502], [["right"]])] if kind else []
    ours = [
        (f"bci-stream-{event.name.title()}s", event.stream_type, 0, [""], [504], [["left"]])
        for event in {source.event for source in SOURCES.values()}
    ]
    recording = read_recording(write_xdf(tmp_path / "a.xdf", amp, *theirs, *ours))
    assert [event.label for events in recording.markers.values() for event in events] == ["right"] * len(
        theirs
    )


def record(path, options):
    with closing(Bench(record=path, model=stubborn_model())) as bench:
        bench.connect()
        bench.run(3)
        for option in options:
            for message in turn(bench.now_s, option):
                bench.headset.recorders.message(message)
        for marker in ("left", "end"):
            bench.cue(marker, 2)


def test_a_recording_keeps_the_events_and_has_the_same_cues_as_without_them(tmp_path):
    record(tmp_path / "with.xdf", ODD_TEXTS)
    record(tmp_path / "without.xdf", [])
    markers = read_recording(tmp_path / "with.xdf").markers
    assert markers == read_recording(tmp_path / "without.xdf").markers
    assert [event.label for event in markers["stream bci-stream-markers"]] == ["left", "end"]

    streams = streams_in(tmp_path / "with.xdf")
    assert [layout(streams[name]) for name in ("decisions", "triggers", "steps", "selections")] == [
        ["Decisions", "label", "probability", "cue_t"],
        ["BciStreamTriggers", "label", "cue_t"],
        ["BciStreamSteps", "label", "groups", "seconds", "id"],
        ["BciStreamSelections", "label", "probability", "steps", "id", "detail"],
    ]
    assert "cues" not in streams
    assert streams["triggers"]["time_series"][0] == ["left", "1003.0"]
    assert [row[0] for row in streams["selections"]["time_series"]] == list(ODD_TEXTS.values())
    number, groups, *rest = streams["steps"]["time_series"][1]
    assert (number, json.loads(groups), rest) == (
        "1",
        {"left": ["はい 👍🏽"], "right": ["no"]},
        ["1.0", "q1"],
    )
    stamps_s = [streams[name]["time_stamps"][0] for name in ("steps", "triggers", "selections")]
    assert stamps_s == [1003, 1003.5, 1004]


@pytest.mark.slow
def test_a_clients_turn_a_question_and_the_game_reach_every_output(tmp_path):
    wanted, path = "はい", tmp_path / "a.xdf"
    with Rig() as rig, osc_server() as osc:
        sinks = [LslSink(rig.name), OscSink(find_receiver(f"127.0.0.1:{osc.port}"), "a")]
        inlets = {kind: rig.inlet(f"{rig.name}-{kind.title()}s") for kind in ("cue", "trigger", "selection")}
        with Seat(tmp_path, make_sinks=lambda _: sinks, record=path) as seat:
            seat.client.ask("marker", label="left", seconds=4)
            seat.person.imagining = "left"
            seat.run(5)
            seat.client.ask("select", id="q1", options=[wanted, "no"])
            while (state := seat.last("choosing"))["state"] != "done":
                (side,) = (side for side, options in state["groups"].items() if wanted in options)
                seat.person.imagining = side if state["state"] == "acting" else "rest"
                seat.run(STEP_S)
            seat.play(targets=2)
            seat.run(1)

            cues, steps = [cue["label"] for cue in seat.client.of("cue")], seat.client.of("selection_step")
            assert cues[:-2] == ["left", *["go"] * len(steps)] and sorted(cues[-2:]) == ["left", "right"]
            expected = {
                "cue": [label for cue in cues for label in (cue, "end")],
                "trigger": [trigger["label"] for trigger in seat.client.of("trigger")],
                "selection": [wanted],
            }
            for kind, labels in expected.items():
                assert [row[0] for row, _ in pull(inlets[kind], len(labels))] == labels != []
        until(lambda: len(osc.of("cue")) >= len(expected["cue"]))
        assert {kind: [label for _, label in osc.of(kind)] for kind in expected} == expected

    streams = streams_in(path)
    for kind in ("trigger", "selection"):
        assert [row[0] for row in streams[f"{kind}s"]["time_series"]] == expected[kind]
    assert [json.loads(row[1]) for row in streams["steps"]["time_series"]] == [
        each["groups"] for each in steps
    ]
    (events,) = read_recording(path).markers.values()
    assert [event.label for event in events] == expected["cue"]


def test_the_terminal_shows_each_answer_on_one_printable_line(capsys):
    sink = ConsoleSink()
    for option in ("sí", "a\n\x1b[2J\ud83db", None):
        tell(sink, turn(1.0, option))
    assert capsys.readouterr().err == "Answer: sí\nAnswer: a  [2J b\nNo answer. Not sure.\n"
