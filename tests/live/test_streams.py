"""What real rigs do to a stream, through real LSL."""

import time
from dataclasses import replace

import numpy as np
import pylsl
import pytest

from bci_stream.decoding.decoder import Decoder
from bci_stream.errors import InputError
from bci_stream.live.messages.schemas import MESSAGES
from bci_stream.live.sinks.lsl import LslSink
from bci_stream.live.sinks.sink import Sink
from bci_stream.recordings.simulator import SimulatedPerson
from tests.live.rig import BALERT, PATIENCE_S, Rig, stubborn_model, unique, until

pytestmark = pytest.mark.slow

WINDOW = 500  # samples of the B-Alert, a little under any shipped window


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


class Keeper(Sink):
    kept = np.empty((0, 9))

    def wants_samples(self):
        return True

    def samples(self, connection, segment):
        self.kept = np.concatenate([self.kept, segment.samples])


def assert_as_offline(predictions, model, samples, **source):
    expected = {each.sample: each for each in Decoder(model, **source).push(samples)}
    assert predictions
    for message in predictions:
        assert message["quality"] == "good"
        assert message["probabilities"] == pytest.approx(expected[message["sample"]].probabilities, abs=1e-5)


def test_an_outlet_that_starts_late_dies_and_returns_changed(rig):
    client = rig.serve().client()
    assert [client.next()["type"], client.next()["state"]] == ["hello", "waiting"]
    client.detail("No stream is called")
    assert (rig.get("healthz").status_code, rig.get("readyz").status_code) == (200, 503)

    first = rig.headset()
    client.next("status", state="warming")
    assert client.next("status", state="live")["detail"] == "9 channels at 256 Hz"
    client.predictions(3)
    assert rig.get("readyz").status_code == 200
    first.close()
    client.next("status", state="lost")
    assert rig.get("readyz").status_code == 503
    before = len(client.all("prediction"))

    channels = BALERT.channels[::-1]
    second = rig.headset(channels, 500)
    client.next("status", state="live", detail="9 channels at 500 Hz")
    assert len(client.all("prediction")) == before
    predictions = client.predictions(3)
    assert_as_offline(
        predictions, rig.served.session.model, np.concatenate(second.sent), rate_hz=500, channels=channels
    )
    assert predictions[0]["seq"] > client.all("prediction")[before - 1]["seq"]

    schemas = {schema.__name__.lower(): schema for schema in MESSAGES}
    for message in client.heard:
        assert not schemas[message["type"]].model_validate(message).model_extra


def test_silence_is_reported_and_no_window_spans_it(rig):
    headset, client = rig.headset(), rig.serve().client()
    client.next("prediction")
    headset.silent = True
    client.next("status", state="stalled")
    sent, heard = 16 * len(headset.sent), len(client.all("prediction"))
    headset.silent = False
    assert "gap" in client.next("status", state="warming")["detail"]
    assert client.next("prediction")["sample"] >= sent + WINDOW
    assert len(client.all("prediction")) == heard + 1
    assert rig.metric("gaps_total") == 1


def test_a_recording_sent_at_once_is_decoded_whole_even_after_a_wait_or_as_its_outlet_closes(rig):
    info = pylsl.StreamInfo(rig.name, "EEG", 9, 256, "float32", rig.name)
    info.set_channel_labels(list(BALERT.channels))
    outlet, client = pylsl.StreamOutlet(info), rig.serve().client()
    samples = SimulatedPerson(BALERT.channels, 256).read(100 * 256).astype(np.float32)
    for part in np.split(samples, [10 * 256]):
        client.next("status", state="stalled")
        outlet.push_chunk(part)
        client.next("prediction")
    client.next("prediction", lambda message: message["sample"] > 45 * 256)
    del outlet
    client.next("status", state="lost")
    predictions = client.all("prediction")
    assert [each["seq"] for each in predictions] == list(range(len(predictions)))
    assert predictions[-1]["sample"] > len(samples) - 26
    assert_as_offline(predictions, rig.served.session.model, samples)


def test_samples_that_the_link_held_up_bring_no_stale_decisions(rig):
    headset, client = rig.headset(), rig.serve().client()
    client.next("prediction")
    with headset.link:
        client.next("status", state="stalled")
        time.sleep(1)
        resumed_s = pylsl.local_clock()
    assert client.next("prediction")["t"] > resumed_s - 1
    assert rig.metric("gaps_total") == 0


def test_a_description_in_a_windows_code_page_is_read(rig):
    info = pylsl.StreamInfo(rig.name, "EEG", 9, 256, "float32", rig.name)
    channels = info.desc().append_child("channels")
    for label in BALERT.channels:
        channel = channels.append_child("channel").append_child_value("label", label)
        pylsl.lib.lib.lsl_append_child_value(channel.e, b"unit", "µV".encode("cp1252"))
    outlet = pylsl.StreamOutlet(info)
    rig.serve().client().next("status", state="warming")
    assert outlet.have_consumers()
    assert set(rig.served.session.connection.stream.units) == {"µV"}


def test_an_outlet_that_hangs_is_left_for_its_successor(rig):
    hung, client = rig.headset(), rig.serve().client()
    client.next("status", state="warming")
    hung.silent = True
    client.next("status", state="stalled")
    rig.headset(rate=300, source_id=unique())
    client.next("status", state="live", detail="9 channels at 300 Hz")


def test_odd_timestamps_lose_nothing(rig):
    headset, client = rig.headset(), rig.serve().client()
    random = np.random.default_rng(0)
    for stamp in (
        lambda times: times + 1.7e9,
        lambda times: np.full_like(times, times[-1]),
        lambda times: times + random.uniform(-0.08, 0.08, len(times)),
        lambda times: times + 3600,
        lambda times: times - 30,
    ):
        headset.stamp = stamp
        assert abs(client.predictions(5)[-1]["t"] - pylsl.local_clock()) < 10
    assert rig.metric("gaps_total") == 0
    assert_as_offline(client.all("prediction"), rig.served.session.model, np.concatenate(headset.sent))


def test_a_wrong_rate_is_named_and_a_slightly_wrong_one_is_not(rig):
    with Rig() as close_enough:
        close_enough.headset(true_rate=261)
        close_enough.serve()
        rig.headset(true_rate=200)
        client = rig.serve().client()
        status = client.detail("declares 256 Hz but sends")
        assert float(status["detail"].split("sends ")[1].split()[0]) == pytest.approx(200, rel=0.05)
        client.predictions(10)
        assert close_enough.served.status["warnings"] == []


@pytest.mark.parametrize(
    ("options", "settings", "to_microvolts", "warning"),
    [
        ({"labels": [f"EEG {name.upper()}-REF" for name in BALERT.channels], "unit": "volts"}, {}, 1e6, None),
        ({"channel_format": "double64"}, {}, 1e6, "taken as volts"),
        (
            {"channel_format": "int16", "labels": []},
            {"units": 0.1, "channel_names": BALERT.channels},
            0.1,
            None,
        ),
    ],
)
def test_labels_units_and_formats(rig, options, settings, to_microvolts, warning):
    kind = np.int16 if options.get("channel_format") == "int16" else np.float32
    headset = rig.headset(**options, distort=lambda samples: (samples / to_microvolts).astype(kind))
    client = rig.serve(**settings).client()
    status = client.next("status", state="live")
    assert warning in status["detail"] if warning else status["warnings"] == []
    predictions = client.predictions(2)
    assert_as_offline(
        predictions, rig.served.session.model, np.concatenate(headset.sent).astype(float) * to_microvolts
    )


def test_of_several_streams_the_only_one_that_fits_is_taken(rig):
    kind = unique()
    rig.headset(["O1", "O2"], name=unique(), kind=kind)
    one, two = rig.headset(kind=kind), rig.headset(name=unique(), kind=kind)
    client = rig.serve(profile=replace(BALERT, stream_type=kind), stream=None).client()
    assert "--stream" in client.detail("Several streams fit")["detail"]
    assert not one.sent
    two.close()
    client.next("status", state="warming", stream=rig.name)


def test_a_second_persons_stream_is_not_taken_when_the_first_goes(rig):
    kind = unique()
    ours = rig.headset(kind=kind)
    client = rig.serve(profile=replace(BALERT, stream_type=kind), stream=None).client()
    client.next("status", state="warming")
    theirs = rig.headset(kind=kind, source_id=unique())
    client.predictions(25)
    ours.close()
    client.detail("someone else's headset")
    rig.headset(kind=kind, source_id=unique(), rate=300)
    client.detail("300 Hz")
    assert not theirs.sent


def test_a_named_stream_that_does_not_fit_stops_the_service(rig):
    rig.headset(labels=[])
    with pytest.raises(InputError, match="--channel-names"):
        rig.serve().running.check(PATIENCE_S)


def test_unusable_signal_is_poor_and_decoding_recovers(rig):
    headset, client = rig.headset(), rig.serve().client()
    client.next("prediction", quality="good")
    for value in (np.nan, np.inf, 3e38):
        headset.distort = lambda samples, value=value: np.full_like(samples, value)
        client.predictions(3)
    headset.distort = np.zeros_like
    client.detail("All channels are flat")
    client.next("prediction", quality="poor", label=None)
    headset.distort = lambda samples: samples * [0 if name == "F3" else 1 for name in BALERT.channels]
    status = client.next("status", bridged=["F3"], state="live")
    assert status["channels"]["F3"] == "flat"
    assert "F3" in status["detail"]
    client.next("prediction", quality="good")


@pytest.mark.parametrize(("channel_format", "value"), [("string", "<b>é</b>"), ("int32", 769)])
def test_markers_of_text_or_numbers_are_passed_on(rig, channel_format, value):
    client = rig.serve(stream=unique(), markers=rig.name).client()
    # Of a type that no other service on this machine would subscribe to first.
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(rig.name, "Cues", 1, 0, channel_format, rig.name))
    assert outlet.wait_for_consumers(PATIENCE_S)
    outlet.push_sample([value], sent_s := pylsl.local_clock())
    marker = client.next("marker")
    assert (marker["label"], marker["t"]) == (str(value), pytest.approx(sent_s, abs=0.1))


def test_a_signal_named_as_the_markers_is_explained_and_not_passed_on(rig, caplog):
    rig.headset()
    client = rig.serve(markers=rig.name).client()
    client.next("prediction")
    assert client.all("marker") == []
    assert caplog.text.count("which is a signal") == 1


def test_a_new_model_keeps_clients_and_counts(rig):
    rig.headset()
    client = rig.serve().client()
    client.next("prediction")
    client.send({"type": "choose", "task": "rest-active"})
    client.next("hello", classes=["rest", "active"])
    last, first = client.all("prediction")[-1], client.next("prediction")
    assert list(first["probabilities"]) == ["rest", "active"]
    assert first["seq"] == last["seq"] + 1
    assert first["sample"] >= last["sample"] + WINDOW


def test_sinks_get_every_sample_and_one_that_fails_stops_nothing(rig):
    class Broken(Keeper):
        def samples(self, connection, segment):
            raise OSError("no space")

    headset, keeper = rig.headset(), Keeper()
    client = rig.serve(sinks=[Broken(), keeper]).client()
    count = client.next("prediction")["sample"]
    until(lambda: "no space" in rig.served.status.get("fault", ""))
    until(lambda: len(keeper.kept) >= count)
    np.testing.assert_array_equal(keeper.kept[:count], np.concatenate(headset.sent)[:count])


def test_lsl_out_carries_what_the_websocket_does(rig):
    client = rig.serve(sinks=[LslSink(rig.name)], model=stubborn_model()).client()
    probabilities, commands = rig.inlet(f"{rig.name}-Probabilities"), rig.inlet(f"{rig.name}-Commands")
    assert probabilities.info().get_channel_labels() == ["left", "right", "good"]
    rig.headset()
    prediction = client.next("prediction")
    values, time_s = probabilities.pull_sample(PATIENCE_S)
    assert (values, time_s) == (pytest.approx([*prediction["probabilities"].values(), 1]), prediction["t"])
    command = client.next("command")
    assert commands.pull_sample(PATIENCE_S) == ([command["label"]], command["t"])
    assert rig.metric("commands_total") >= 1
    assert rig.metric("samples_total") >= WINDOW
    assert rig.metric("latency_seconds_count") >= 1
