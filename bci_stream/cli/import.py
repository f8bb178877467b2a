"""`bci-stream import`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from bci_stream.cli import options
from bci_stream.errors import InputError
from bci_stream.files import check_model_path

EXAMPLES = """
bci-stream import net.onnx --channels C3,Cz,C4 --rate 128 --window 2 \\
    --band 8,30 --classes left,right --out mine.onnx
"""


def command(
    network: Annotated[Path, Argument(metavar="NET.onnx", help="A network exported from Keras or PyTorch.")],
    channels: Annotated[
        str, Option("--channels", metavar="NAME,...", help="Its channels, in its order: C3,Cz,C4.")
    ],
    rate_hz: Annotated[
        float, Option("--rate", metavar="HZ", help="The sampling rate that it was trained at, in Hz.")
    ],
    window_s: Annotated[
        float, Option("--window", metavar="SECONDS", help="Seconds of signal that it takes.")
    ],
    bands: Annotated[
        list[str], Option("--band", metavar="LOW,HIGH", help="Its band-pass in Hz. Repeat for a filter bank.")
    ],
    classes: Annotated[
        str,
        Option(
            "--classes", metavar="CLASS,...", help="Its classes, in the order of its outputs: left,right."
        ),
    ],
    out: options.Out,
    axes: Annotated[
        str | None,
        Option(
            "--axes",
            metavar="AXIS,...",
            help="Its input's axes: batch,1,channels,samples.",
            show_default="from its shape",
        ),
    ] = None,
    scale: Annotated[
        Literal["microvolts", "millivolts", "volts", "standardised"],
        Option("--scale", help="Its input's unit. standardised z-scores each channel of each window."),
    ] = "microvolts",
    output: Annotated[
        Literal["logits", "probabilities"] | None,
        Option("--output", help="What it gives.", show_default="found by running it"),
    ] = None,
    reference: Annotated[
        Literal["none", "average"], Option("--reference", help="average subtracts the mean of its channels.")
    ] = "none",
) -> None:
    """Make a model of a network that you trained elsewhere.

    The network is an ONNX file. Causal filters and resampling are put in front of it.
    """
    from bci_stream.training.importing.importer import import_network, parse_classes, parse_preprocessing

    check_model_path(out)
    if out.exists() and network.exists() and out.samefile(network):
        raise InputError(f"--out would replace the network {network} itself. Give another name.")
    preprocessing = parse_preprocessing(channels, rate_hz, window_s, bands, reference)
    imported = import_network(
        network, preprocessing, parse_classes(classes), axes=axes, scale=scale, output=output
    )
    imported.model.save(out)
    print(f"Read the input as {','.join(imported.axes)} ({scale}), and the output as {imported.output}.")
    print(f"Wrote {out}. Score it on labelled recordings with: bci-stream evaluate FILE... --model {out}")
    for note in imported.model.info.notes:
        print(f"Warning: {note}", file=sys.stderr)
