"""`bci-stream derive`."""

import sys
from typing import Annotated

from typer import Option

from bci_stream.cli import options
from bci_stream.errors import InputError
from bci_stream.files import check_model_path
from bci_stream.recordings.events.labels import DEFAULT_TASK

EXAMPLES = """
bci-stream derive --channels C3,Cz,C4 --task rest-active --out three.onnx
"""


def command(
    out: options.Out,
    device: options.OptionalDevice = None,
    channels: Annotated[
        str | None,
        Option("--channels", metavar="NAME,...", help="The electrodes, in place of --device: C3,Cz,C4."),
    ] = None,
    task: Annotated[
        str, Option("--task", metavar="TASK", help="left-right, rest-active or rest-left-right.")
    ] = DEFAULT_TASK,
) -> None:
    """Save a ready-made model for any set of electrodes.

    It is derived from population statistics of other people's recordings, so it needs none of yours.
    """
    from bci_stream.adaptation.derived import derive_model
    from bci_stream.devices.channels import split_names
    from bci_stream.devices.profile import CUSTOM_DEVICE, Profile, load_profile

    check_model_path(out)
    if device is not None and channels is None:
        profile = load_profile(device)
    elif device is None and channels is not None:
        profile = Profile(CUSTOM_DEVICE, "these electrodes", split_names(channels), (), "EEG", ())
    else:
        raise InputError("Give the electrodes in one way: --device cyton, or --channels C3,Cz,C4.")
    model = derive_model(profile, task.strip().casefold())
    model.save(out)
    for warning in model.warnings():
        print(warning, file=sys.stderr)
    print(f"Wrote {out}. Use it with: bci-stream run --model {out}")
