"""`bci-stream calibrate`."""

import json
import sys
from typing import TYPE_CHECKING

from bci_stream.cli import options
from bci_stream.cli.reading import with_reading_keywords
from bci_stream.files import check_model_path

if TYPE_CHECKING:
    from bci_stream.api.inputs import Reading


@with_reading_keywords
def command(
    files: options.Files,
    reading: "Reading",
    out: options.Out,
    task: options.Task = None,
    model: options.ModelName = None,
    as_json: options.Json = False,
) -> None:
    """Fit a model to one person's recordings, in seconds and without TensorFlow."""
    from bci_stream import calibrate

    check_model_path(out)
    calibrated = calibrate(files, task=task, model=model, **reading)
    calibrated.save(out)

    result = calibrated.calibration
    if as_json:
        fields = ("before", "after", "chance", "trials", "kept_population", "method")
        print(json.dumps({name: getattr(result, name) for name in fields}))
        return
    print(f"Balanced accuracy on held-out trials ({result.method}):")
    print(f"  before  {result.before:.1%}")
    print(f"  after   {result.after:.1%}")
    print(f"  chance  {result.chance[0]:.1%} to {result.chance[1]:.1%}")
    if result.kept_population:
        print("These trials taught little, so the result stays close to the model that it started from.")
    device = f" --device {reading['device']}" if reading["device"] else ""
    print(f"Wrote {out}. Use it with: bci-stream run{device} --model {out}")
    for warning in result.model.warnings():
        print(f"Warning: {warning}", file=sys.stderr)
