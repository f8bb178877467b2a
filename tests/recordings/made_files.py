"""Small files in each format, written as their specifications say."""

import struct

import edfio
import numpy as np

CHANNELS = ("C3", "Cz", "C4")


def noise(samples=512, channels=3, seed=0):
    return np.random.default_rng(seed).normal(0, 30, (samples, channels)).round(2).astype(np.float32)


def write_edf(path, samples=None, channels=CHANNELS, rate_hz=128, events=(), unit="uV", extra=(), **header):
    samples = noise() if samples is None else samples
    signals = [
        edfio.EdfSignal(column.astype(float), rate_hz, label=name, physical_dimension=unit)
        for name, column in zip(channels, samples.T, strict=True)
    ]
    annotations = [edfio.EdfAnnotation(*event) for event in events]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf([*signals, *extra], annotations=annotations, **header).write(path)
    return path


def write_gdf(path, samples, channels, rate_hz, events):
    """GDF 1.99, int16 at 0.1 µV a step. `events` is (sample, code, samples)."""
    count = len(channels)
    fixed = bytearray(b"GDF 1.99".ljust(256, b"\0"))
    struct.pack_into("<H", fixed, 184, count + 1)
    struct.pack_into("<qIIH", fixed, 236, len(samples), 1, rate_hz, count)

    def each(form, value):
        return struct.pack(form, value) * count

    header = (
        b"".join(name.encode().ljust(16, b"\0") for name in channels) + bytes(86 * count) + each("<H", 4275)
    )
    header += b"".join(each("<d", value) for value in (-3276.8, 3276.7, -32768, 32767)) + bytes(80 * count)
    header += each("<I", 1) + each("<I", 3) + bytes(32 * count)
    starts, codes, lengths = np.array(events).T
    table = b"\3" + len(events).to_bytes(3, "little") + struct.pack("<f", rate_hz)
    for values, dtype in ((starts + 1, "<u4"), (codes, "<u2"), (0 * codes, "<u2"), (lengths, "<u4")):
        table += values.astype(dtype).tobytes()
    path.write_bytes(bytes(fixed) + header + np.rint(samples * 10).astype("<i2").tobytes() + table)
    return path


def write_bci2000(path, raw, codes, data_format="int16"):
    """Gain 0.5 and offset 10. The five bits of StimulusCode straddle two bytes."""
    body = (
        "[ State Vector Definition ]\r\nRunning 1 0 0 0\r\nStimulusCode 5 0 0 6\r\n"
        "[ Parameter Definition ]\r\n"
        "Source:Signal%20Properties float SamplingRate= 256Hz 256Hz % % // rate\r\n"
        "Source list ChannelNames= 3 C3 Cz C4 % % % // names\r\n"
        "Source floatlist SourceChGain= 3 0.5muV 0.0005mV 0.5 1 % %\r\n"
        "Source floatlist SourceChOffset= { a b c } 10 10 10 0 % %\r\n\r\n"
    )
    first = "BCI2000V= 1.1 HeaderLen= {:6} SourceCh= 3 StatevectorLen= 2 DataFormat= " + data_format + "\r\n"
    rows = np.zeros(len(raw), [("signal", data_format, 3), ("state", "<u2")])
    rows["signal"], rows["state"] = raw, 1 + (np.asarray(codes) << 6)
    path.write_bytes((first.format(len(first.format(0) + body)) + body).encode() + rows.tobytes())
    return path


def write_brainvision(path, samples, markers):
    """At 250 Hz. `markers` is (type, description, sample)."""
    common = f"\n[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=3\nSamplingInterval=4000\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        + "".join(f"Ch{number}={name},,1,µV\n" for number, name in enumerate(CHANNELS, 1)),
        "utf-8",
    )
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        + "".join(f"Mk{n}={kind},{text},{at + 1},1,0\n" for n, (kind, text, at) in enumerate(markers, 1)),
        "utf-8",
    )
    samples.astype("<f4").tofile(path.with_suffix(".eeg"))
    return path


def table_text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def write_xdf(path, *streams):
    """As another recorder would. Each stream is (name, type, rate, labels, timestamps, rows)."""

    def chunk(tag, content):
        return struct.pack("<BQH", 8, len(content) + 2, tag) + content

    def sample(stamp_s, row):
        if isinstance(row[0], str):
            return struct.pack("<Bd", 8, stamp_s) + b"".join(bytes([1, len(v)]) + v.encode() for v in row)
        return struct.pack(f"<Bd{len(row)}d", 8, stamp_s, *row)

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate_hz, labels, stamps_s, rows) in enumerate(streams, 1):
        fields = {"name": name, "type": kind, "channel_count": len(labels), "nominal_srate": rate_hz}
        fields["channel_format"] = "string" if isinstance(rows[0][0], str) else "double64"
        fields["desc"] = (
            f"<channels>{''.join(f'<channel><name>{n}</name></channel>' for n in labels)}</channels>"
        )
        header = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        content += chunk(2, struct.pack("<I", number) + f"<info>{header}</info>".encode())
        content += chunk(3, struct.pack("<IBI", number, 4, len(rows)) + b"".join(map(sample, stamps_s, rows)))
        content += chunk(4, struct.pack("<Idd", number, stamps_s[0], 0))
    path.write_bytes(content)
    return path
