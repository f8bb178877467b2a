"""`bci-stream calibrate`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bci_stream.cli import options
from bci_stream.cli.reading import with_reading_keywords
from bci_stream.errors import InputError
from bci_stream.files import check_model_path

if TYPE_CHECKING:
    from bci_stream.api.inputs import Reading

EXAMPLES = """
bci-stream calibrate day1.edf day2.edf --out mine.onnx
bci-stream calibrate day1.edf --person Ada
"""


@with_reading_keywords
def command(
    files: options.Files,
    reading: "Reading",
    out: Annotated[
        Path | None,
        Option("--out", metavar="FILE.onnx", help="The ONNX file to write. Optional with --person."),
    ] = None,
    task: options.Task = None,
    model: options.ModelName = None,
    person: options.Person = None,
    people: options.People = None,
    as_json: options.Json = False,
) -> None:
    """Fit a model to one person's recordings, in seconds.

    It needs 5 or more cued trials of each class, and no TensorFlow.
    """
    from bci_stream import calibrate

    if out is None and person is None:
        raise InputError("The model would not be kept. Give --out FILE.onnx, or --person NAME.")
    if out:
        check_model_path(out)
    calibrated = calibrate(files, task=task, model=model, person=person, people=people, **reading)
    if out:
        calibrated.save(out)

    result = calibrated.calibration
    if as_json:
        fields = ("before", "after", "chance", "trials", "kept_population", "method", "confounds")
        print(json.dumps({name: getattr(result, name) for name in fields}))
        for finding in result.findings:
            print(f"Warning: {finding}", file=sys.stderr)
        return
    print(f"Balanced accuracy, {result.method}:")
    print(f"  before  {result.before:.1%}")
    print(f"  after   {result.after:.1%}")
    print(f"  chance  {result.chance[0]:.1%} to {result.chance[1]:.1%}, where guessing lands 95% of the time")
    if result.kept_population:
        print("These trials taught little, so the result stays close to the model that it started from.")
    device = f" --device {reading['device']}" if reading["device"] else ""
    if out:
        print(f"Wrote {out}. Use it with: bci-stream run{device} --model {out}")
    if person is not None:
        print("This is now the person's latest model. To use it, give `bci-stream run` the same --person.")
    for warning in result.model.warnings():
        print(f"Warning: {warning}", file=sys.stderr)
