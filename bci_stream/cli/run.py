"""`bci-stream run`"""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from bci_stream.cli import options


def command(
    device: options.Device,
    task: options.Task = None,
    model: options.ModelName = None,
    stream: Annotated[
        str | None, Option(help="The LSL stream's name or source id.", show_default="the one that fits")
    ] = None,
    markers: Annotated[
        str | None, Option(help="Pass on only this marker stream.", show_default="all")
    ] = None,
    channel_names: options.Channels = None,
    units: Annotated[
        str | None, Option(help="V, mV, uV, nV, or microvolts a count.", show_default="the stream's")
    ] = None,
    hop: options.Hop = options.DEFAULT_HOP_S,
    caution: options.Caution = options.DEFAULT_CAUTION,
    host: Annotated[
        str, Option(help="The address to listen on. Any but loopback needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")] = 8765,
    token: Annotated[str | None, Option(envvar="BCI_STREAM_TOKEN", help="Clients must give this.")] = None,
    allow_origin: Annotated[
        list[str] | None, Option(help="Let in pages from this site, such as https://lab.example.org.")
    ] = None,
    record: Annotated[
        Path | None, Option(help="Keep samples, markers and predictions in this new XDF file.")
    ] = None,
    calibrations: options.Calibrations = options.DEFAULT_CALIBRATIONS,
    lsl_out: Annotated[
        bool, Option("--lsl-out", help="Also publish probabilities and commands as LSL streams.")
    ] = False,
) -> None:
    """Decode a headset's LSL stream live, and serve the predictions over a WebSocket."""
    from bci_stream.web.access import Access
    from bci_stream.web.listener import listen, url_of

    access = Access(host, token, tuple(allow_origin or ()))
    with suppress(KeyboardInterrupt), listen(host, port) as listener:
        from bci_stream.decoding.shipped import choose_model
        from bci_stream.devices.channels import split_names
        from bci_stream.devices.profile import load_profile
        from bci_stream.live.headset import Headset
        from bci_stream.live.service import Service
        from bci_stream.live.settings import Settings
        from bci_stream.live.terminal import stderr_that_never_blocks
        from bci_stream.live.wiring import Wiring
        from bci_stream.lsl.library import lsl
        from bci_stream.lsl.units import parse_units
        from bci_stream.web.serving import serve

        lsl()  # before a recording is begun, which would stand in the way of the next try
        profile = load_profile(device)
        settings = Settings(
            profile,
            choose_model(profile, task, model),
            stream=stream,
            markers=markers,
            channel_names=split_names(channel_names) if channel_names else None,
            units=None if units is None else parse_units(units),
            hop_s=hop,
            caution=caution,
        )
        wiring = Wiring(calibrations, record=record, lsl_name="bci-stream" if lsl_out else None)
        url = url_of(listener)
        page = f"{url}?token=TOKEN" if token else url
        ready = f"Page: {page}  WebSocket: ws{url.removeprefix('http')}ws  Ctrl-C stops."
        with stderr_that_never_blocks():
            service = Service([Headset(settings, wiring.outputs)])
            serve(service, listener, access, lambda: sys.stderr.write(f"{ready}\n"))
