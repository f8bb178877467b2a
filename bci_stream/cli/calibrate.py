"""`bci-stream calibrate`."""

import json
import sys

from bci_stream.cli import options
from bci_stream.files import check_model_path, listing


def command(
    files: options.Files,
    device: options.Device,
    out: options.Out,
    task: options.Task = None,
    model: options.ModelName = None,
    labels: options.Labels = None,
    rate: options.Rate = None,
    channel_names: options.Channels = None,
    as_json: options.Json = False,
) -> None:
    """Fit a model to one person's recordings, in seconds and without TensorFlow."""
    from bci_stream.decoding.shipped import choose_model
    from bci_stream.devices.profile import load_profile
    from bci_stream.learning.linear.calibration import calibrate
    from bci_stream.recordings.runs import load_runs

    check_model_path(out)
    profile = load_profile(device)
    start = choose_model(profile, task, model)
    runs = load_runs(
        files, start.info.task, profile, labels=labels, rate_hz=rate, channel_names=channel_names
    )
    if len(people := sorted({run.person for run in runs})) > 1:
        print(f"Warning: calibration is for one person, and these are of {listing(people)}.", file=sys.stderr)
    result = calibrate(start, runs)
    result.model.save(out)

    if as_json:
        fields = ("before", "after", "chance", "trials", "kept_population", "method")
        print(json.dumps({name: getattr(result, name) for name in fields}))
        return
    print(f"Balanced accuracy on held-out trials ({result.method}):")
    print(f"  before  {result.before:.1%}")
    print(f"  after   {result.after:.1%}")
    print(f"  chance  {result.chance[0]:.1%} to {result.chance[1]:.1%}")
    if result.kept_population:
        print(f"Calibration was no better, so {out} keeps the population model, {start.name}.")
    else:
        print(f"Wrote {out}. Use it with: bci-stream run --device {device} --model {out}")
    for warning in result.model.warnings():
        print(f"Warning: {warning}", file=sys.stderr)
