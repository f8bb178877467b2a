import numpy as np
import pylsl
import pytest

from bci_stream import read_recording
from bci_stream.live.pipeline.markers import MarkerSources
from bci_stream.live.settings import Settings
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.fitting import Connection
from bci_stream.lsl.markers import marker_streams
from tests.live.bench import Bench
from tests.live.rig import PATIENCE_S, Rig, unique

UNFOLLOWED_TYPE = "Commands"  # no other service on this machine subscribes to it first


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


def described(name, kind, rate_hz=0, channel_format="string", count=1):
    return StreamDescription(name, kind, rate_hz, count, channel_format, uid=name)


def test_marker_streams_of_any_type_or_rate_are_followed():
    wanted = [
        described("unity", "LSL_Marker_Strings"),
        described("player", "annotations"),
        described("port", "Markers", 100, "int32"),
    ]
    log, ours = described("log", "Debug"), described("decoder", "Commands")
    rest = [described("amp", "EEG", 256, "float32", 9), described("hand", "Motion", 60, "float32", 3), ours]
    assert marker_streams([*wanted, log, *rest], "amp", None) == wanted
    assert marker_streams([log, *rest], "amp", None) == [log]


def test_what_is_passed_over_is_said_once(caplog):
    markers = MarkerSources(Settings(None, None), lambda *_: None)
    amp, keys = described("amp", "EEG", 256, "float32", 9), described("keys", "Input", 0, "int32")
    for _ in range(2):
        markers.follow([amp, keys], amp)
    assert caplog.text.count("Passed over 'keys'") == 1


def test_streams_that_are_merged_are_named_once(rig, caplog):
    client = rig.serve(stream=unique(), markers=rig.name).client()
    for source_id in ("first", "twin"):
        outlet = pylsl.StreamOutlet(pylsl.StreamInfo(rig.name, UNFOLLOWED_TYPE, 1, 0, "string", source_id))
        rig.callback(lambda kept=outlet: None)
        assert outlet.wait_for_consumers(PATIENCE_S)
        for _ in range(2):
            outlet.push_sample([source_id])
            client.next("marker", label=source_id)
    assert caplog.text.count("Merging") == caplog.text.count("(twin)") == 1


def test_a_column_that_is_plainly_the_trigger_is_preferred():
    markers = MarkerSources(Settings(), print)
    markers.connected(Connection(described("amp", "EEG"), ("C3", "lead_status", "Trigger"), {"C3": 0}))
    heard = markers.read_columns(np.repeat([[0, 0, 0], [0, 5, 7]], 50, axis=0), np.arange(100) / 100)
    assert list(heard) == [("7", 0.5, "the column Trigger")]


@pytest.mark.parametrize(
    ("rate_hz", "labels", "rows", "expected"),
    [
        (0, ["MarkerTime", "MarkerValue", "CurrentTime"], [[1.7e9, 2, 1.7e9]], ["2"]),
        (0, ["", "", ""], [[1.7e9, 2, 1.7e9]], ["2"]),
        (100, [""], [[0], [7], [7], [0], [7], [9]], ["7", "7", "9"]),
    ],
)
def test_the_code_is_found_in_a_streams_samples(rig, rate_hz, labels, rows, expected):
    client = rig.serve(stream=unique(), markers=rig.name).client()
    info = pylsl.StreamInfo(rig.name, UNFOLLOWED_TYPE, len(labels), rate_hz, "double64", rig.name)
    if all(labels):
        info.set_channel_labels(labels)
    outlet = pylsl.StreamOutlet(info)
    assert outlet.wait_for_consumers(PATIENCE_S)
    outlet.push_chunk(rows)
    assert [client.next("marker")["label"] for _ in expected] == expected


@pytest.mark.slow
def test_a_burst_arrives_whole(rig):
    client = rig.serve(stream=unique(), markers=rig.name).client()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(rig.name, UNFOLLOWED_TYPE, 1, 0, "string", rig.name))
    assert outlet.wait_for_consumers(PATIENCE_S)
    outlet.push_chunk([[f"m{number}"] for number in range(5000)])
    client.next("marker", label="m4999")
    assert len(client.all("marker")) == 5000


@pytest.mark.parametrize("idle", [0, 65280, 1 << 20])
def test_codes_in_a_column_of_the_eeg_are_sent_and_recorded(tmp_path, idle, caplog):
    bench = Bench(record=tmp_path / "a.xdf")
    columns = (*bench.profile.channels, "Status", "Trigger")
    stream = StreamDescription("bench", "EEG", 256, len(columns), "float32", labels=columns)
    bench.headset.connect(Connection(stream, columns, {name: i for i, name in enumerate(columns[:-2])}), 1000)
    samples = np.random.default_rng(0).normal(0, 10, (1024, len(columns)))  # so Trigger is analogue
    samples[:, -2] = idle
    samples[250:262, -2] += 1
    samples[768, -2] += 2
    for start in range(0, 1024, 32):
        times_s = 1000 + np.arange(start, start + 32) / 256
        bench.headset.feed(samples[start : start + 32], times_s, times_s[-1])
    assert not bench.close()
    assert [marker["label"] for marker in bench.client.of("marker")] == ["1", "2"]
    events = read_recording(tmp_path / "a.xdf").events
    assert events == ((pytest.approx(250 / 256), 0, "1"), (pytest.approx(3), 0, "2"))
    assert caplog.text.count("Passed over the column Trigger") == 1
