"""`bci-stream run`"""

import sys
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Option

from bci_stream.cli import options

DEFAULT_LSL_NAME = "bci-stream"

EXAMPLES = """
bci-stream run
bci-stream run --board cyton --serial-out /dev/ttyACM0
bci-stream run --person Ada --learn --task rest-active
bci-stream run --stream Ann --stream Ben --keys left=a,right=d --keys -
"""


def _same_as(shared_option: Any) -> Any:
    """The name and help of an option that other commands take only once."""
    return get_args(shared_option)[1]


def command(
    device: Annotated[
        list[str] | None,
        Option(
            "--device", metavar="HEADSET", help=options.DEVICE_HELP, show_default="the stream's electrodes"
        ),
    ] = None,
    task: Annotated[list[str] | None, _same_as(options.Task)] = None,
    model: Annotated[list[str] | None, _same_as(options.ModelName)] = None,
    stream: Annotated[
        list[str] | None,
        Option(
            "--stream",
            metavar="NAME",
            help="The LSL stream's name or source id. Repeat it for several headsets.",
            show_default="the one that fits",
        ),
    ] = None,
    board: Annotated[
        list[str] | None,
        Option(
            "--board",
            metavar="NAME",
            help="Read this board itself, such as cyton, unicorn or muse. Repeat it for several headsets.",
        ),
    ] = None,
    serial_port: Annotated[list[str] | None, _same_as(options.SerialPort)] = None,
    mac: Annotated[list[str] | None, _same_as(options.Mac)] = None,
    board_options: Annotated[list[str] | None, _same_as(options.BoardOptions)] = None,
    markers: Annotated[
        list[str] | None,
        Option(
            "--markers",
            metavar="NAME",
            help="Pass on only this marker stream, or this column of the EEG.",
            show_default="all",
        ),
    ] = None,
    labels: Annotated[list[str] | None, _same_as(options.Labels)] = None,
    trial_s: options.TrialSeconds = None,
    channel_names: Annotated[list[str] | None, _same_as(options.Channels)] = None,
    units: Annotated[
        list[str] | None,
        Option(
            "--units",
            metavar="UNIT",
            help="V, mV, uV, nV, or microvolts a count.",
            show_default="the stream's",
        ),
    ] = None,
    hop: options.Hop = options.DEFAULT_HOP_S,
    caution: options.Caution = options.DEFAULT_CAUTION,
    false_per_minute: options.FalsePerMinute = None,
    false_triggers: options.FalseTriggers = options.DEFAULT_FALSE_TRIGGERS,
    decide_after_s: options.DecideAfter = None,
    learn: options.Learn = False,
    person: Annotated[list[str] | None, _same_as(options.Person)] = None,
    people: options.People = None,
    host: Annotated[
        str,
        Option("--host", metavar="ADDRESS", help="The address to listen on. Any but loopback needs a token."),
    ] = "127.0.0.1",
    port: Annotated[
        int, Option("--port", metavar="PORT", min=0, max=65535, help="0 takes any free port.")
    ] = options.DEFAULT_PORT,
    token: Annotated[
        str | None,
        Option("--token", metavar="TOKEN", envvar="BCI_STREAM_TOKEN", help="Clients must give this."),
    ] = None,
    allow_origin: Annotated[
        list[str] | None,
        Option(
            "--allow-origin",
            metavar="SITE",
            help="Let in pages from this site, such as https://lab.example.org.",
        ),
    ] = None,
    record: Annotated[
        list[Path] | None,
        Option(
            "--record", metavar="FILE.xdf", help="Keep samples, markers and predictions in this new XDF file."
        ),
    ] = None,
    calibrations: options.Calibrations = options.DEFAULT_CALIBRATIONS,
    lsl_out: Annotated[bool, Option("--lsl-out", help="Also publish the results as LSL streams.")] = False,
    lsl_name: Annotated[
        list[str] | None,
        Option(
            "--lsl-name",
            metavar="NAME",
            help="Publish them as NAME-Probabilities and so on.",
            show_default=DEFAULT_LSL_NAME,
        ),
    ] = None,
    osc: Annotated[
        list[str] | None, Option(metavar="HOST:PORT", help="Also send the results as OSC messages.")
    ] = None,
    keys: Annotated[
        list[str] | None,
        Option(
            metavar="CLASS=KEY,...",
            help="Press a key for each command, as in left=a,right=d, or for other events: "
            "cue:left=a, trigger:active=space, decision:left=a, selection:yes=y.",
        ),
    ] = None,
    serial_out: Annotated[
        list[str] | None,
        Option(
            "--serial-out",
            metavar="PORT[@BAUD]",
            help="Also write a line for each event to this serial port, at 115200 baud unless given.",
        ),
    ] = None,
) -> None:
    """Decode a headset live, and serve the page and a WebSocket.

    With no flags, it finds the EEG stream and decodes it by the electrodes that it names.

    With several headsets, give --device, --task, --model, --markers, --labels, --channel-names, --units,
    --person, --record, --lsl-name, --osc, --keys and --serial-out once for all, or once for each in the order
    of --stream and then --board, with - for the default.
    """
    from bci_stream.cli.per_stream import PerStreamArguments, per_board
    from bci_stream.web.access import Access
    from bci_stream.web.listener import listen, url_of

    access, streams, boards = Access(host, token, tuple(allow_origin or ())), stream or [], board or []
    with suppress(KeyboardInterrupt), listen(host, port) as listener:
        from bci_stream.boards.publishing import BoardStream, publishing, wait_for_any
        from bci_stream.boards.sources import Request, find_sources
        from bci_stream.decoding.commands import false_rate
        from bci_stream.devices.saving import saved_placings
        from bci_stream.live.allocator import limit_heaps
        from bci_stream.live.headset import Headset
        from bci_stream.live.service import Service, close_headsets
        from bci_stream.live.settings import Settings
        from bci_stream.live.sinks.console import ConsoleSink, stderr_that_never_blocks
        from bci_stream.live.sinks.keys import KeysSink, parse_keys
        from bci_stream.live.sinks.lsl import LslSink
        from bci_stream.live.sinks.osc import OscSink, find_receiver
        from bci_stream.live.sinks.serial import SerialSink, parse_port
        from bci_stream.live.sinks.sink import Sink
        from bci_stream.lsl.library import configure, lsl
        from bci_stream.lsl.settings import asking_this_machine, users_settings
        from bci_stream.model.model import load_model
        from bci_stream.people.folder import People
        from bci_stream.recordings.options import ReadOptions
        from bci_stream.web.serving import serve

        limit_heaps()
        load_shared = cache(load_model)  # headsets that use the same model share one ONNX session
        everyone = People(people)
        placings = saved_placings(everyone.placings) + saved_placings(
            calibrations
        )  # earlier releases' folder
        requests = map(
            Request,
            boards,
            per_board("--serial-port", serial_port, len(boards)),
            per_board("--mac", mac, len(boards)),
            per_board("--board-options", board_options, len(boards)),
        )
        sources = find_sources(list(requests), [parse_port(each)[0] for each in serial_out or ()])
        per_stream = PerStreamArguments([*streams, *(source.name for source in sources)])
        serial_outputs = per_stream.serial_outputs(serial_out)

        def settings_of(place: int) -> Settings:
            given, name = per_stream.each("--model", model)[place], per_stream.each("--person", person)[place]
            reading = ReadOptions.parse(
                per_stream.each("--device", device)[place],
                channel_names=per_stream.each("--channel-names", channel_names)[place],
                units=per_stream.each("--units", units)[place],
                labels=per_stream.each("--labels", labels)[place],
                trial_s=trial_s,
            )
            pairs = (
                ",".join(keys) if keys and per_stream.count == 1 else per_stream.each("--keys", keys)[place]
            )
            return Settings(
                reading.profile,
                None if given is None else load_shared(given),
                stream=per_stream.streams[place],
                task=per_stream.each("--task", task)[place],
                placed=placings,
                markers=per_stream.each("--markers", markers)[place],
                channel_names=reading.channel_names,
                units=reading.unit_uv,
                labels=reading.label_map(),
                trial_s=reading.trial_s,
                hop_s=hop,
                false_per_minute=false_rate(caution, false_per_minute),
                false_triggers=false_triggers,
                decide_after_s=decide_after_s,
                learn=learn,
                people=everyone,
                folder=calibrations,
                file_prefix=per_stream.tags()[place],
                record=per_stream.recordings(record)[place],
                keys=None if pairs is None else parse_keys(pairs),
                may_choose_stream=per_stream.count == 1,
                alone=per_stream.count == 1,
                person=None if name is None else everyone.open(name),
            )

        def sinks_of(place: int, headset: Headset) -> list[Sink]:
            sinks: list[Sink] = [ConsoleSink(None if per_stream.count == 1 else headset.id)]
            if lsl_out or lsl_name:
                sinks.append(LslSink(per_stream.lsl_names(lsl_name, DEFAULT_LSL_NAME)[place]))
            receiver = per_stream.each("--osc", osc)[place]
            if receiver is not None:
                sinks.append(OscSink(find_receiver(receiver), headset.id))
            device = serial_outputs[place]
            if device is not None:
                sinks.append(SerialSink(*parse_port(device)))
            session = headset.session
            if session.settings.keys is not None:
                sinks.append(KeysSink(session.settings.keys, session.model.info.classes))
            return sinks

        if sources:
            configure(asking_this_machine(users_settings()))
        lsl()  # before a recording is begun, which would stand in the way of the next try
        plans = [settings_of(place) for place in range(per_stream.count)]
        board_streams = []
        for place, source in enumerate(sources, len(streams)):
            board_streams.append(BoardStream(source, plans[place].channel_names, placings, is_private=True))
            plans[place] = plans[place].for_board(source.name, source.source_id, board_streams[-1].why_absent)
        url = url_of(listener)
        page = f"{url}?token=TOKEN" if token else url
        ready = f"Page: {page}  WebSocket: ws{url.removeprefix('http')}ws  Ctrl-C stops.\n"
        with publishing(board_streams), stderr_that_never_blocks():
            service = Service(
                Headset(settings, partial(sinks_of, place)) for place, settings in enumerate(plans)
            )
            try:
                if board_streams and not streams:
                    wait_for_any(board_streams)
            except BaseException:
                close_headsets(service.headsets)
                raise
            serve(service, listener, access, lambda: sys.stderr.write(ready))
