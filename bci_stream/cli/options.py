"""The arguments and flags that several commands share, and the layout of their --help."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperArgument, TyperCommand

# The decoder's defaults, repeated so that --help starts without NumPy.
DEFAULT_HOP_S = 0.1
DEFAULT_CAUTION = 0.5
DEFAULT_FALSE_TRIGGERS = 0.2

DEFAULT_PORT = 8765
FILES_HELP = "Recordings, folders, or a manifest CSV (file, person, label)."
DEVICE_HELP = "A built-in headset, such as balert, emotiv or cyton, or the path of your own profile."

Files = Annotated[list[Path], Argument(metavar="FILE...", help=FILES_HELP)]
Device = Annotated[str, Option("--device", metavar="HEADSET", help=DEVICE_HELP)]
OptionalDevice = Annotated[str | None, Option("--device", metavar="HEADSET", help=DEVICE_HELP)]
Task = Annotated[
    str | None,
    Option(
        "--task",
        metavar="TASK",
        help="left-right, rest-active, rest-left-right, or your own classes joined by hyphens.",
        show_default="the model's, or left-right",
    ),
]
ModelName = Annotated[
    str | None,
    Option(
        "--model",
        metavar="MODEL",
        help="An ONNX model file, or the name of a shipped model.",
        show_default="the one for these electrodes",
    ),
]
Hop = Annotated[float, Option("--hop", metavar="SECONDS", help="Seconds between predictions.")]
Caution = Annotated[
    float,
    Option(
        "--caution",
        metavar="0..1",
        help="How seldom commands fire at rest: 0 aims at 5 a minute, and 1 at 0.2.",
    ),
]
FalsePerMinute = Annotated[
    float | None,
    Option(
        "--false-per-minute",
        metavar="RATE",
        help="How many commands a minute may fire at rest. A lower rate also misses more real ones.",
        show_default="1",
    ),
]
FalseTriggers = Annotated[
    float,
    Option("--false-triggers", metavar="SHARE", help="The share of rest trials that may get a trigger."),
]
DecideAfter = Annotated[
    float | None,
    Option(
        "--decide-after",
        metavar="SECONDS",
        help="Seconds from a cue to its decision.",
        show_default="when the cue ends",
    ),
]
Learn = Annotated[
    bool, Option("--learn", help="Online adaptation: learn from each cued trial, after it has been decided.")
]
Person = Annotated[
    str | None,
    Option(
        "--person", metavar="NAME", help="Start from this person's latest model, and keep what is learned."
    ),
]
People = Annotated[
    Path | None,
    Option(
        "--people",
        metavar="FOLDER",
        envvar="BCI_STREAM_PEOPLE",
        help="Where people's models, recordings and scores are kept.",
        show_default="the system's place for user data",
    ),
]
SerialPort = Annotated[
    str | None,
    Option(
        "--serial-port",
        metavar="PORT",
        help="The board's serial port, such as /dev/ttyUSB0 or COM3.",
        show_default="the one with its dongle",
    ),
]
Mac = Annotated[
    str | None,
    Option("--mac", metavar="ADDRESS", help="The board's Bluetooth address.", show_default="the first found"),
]
BoardOptions = Annotated[
    str | None,
    Option(
        "--board-options",
        metavar="KEY=VALUE,...",
        help="What else BrainFlow needs for this board, such as serial_number or ip_address.",
    ),
]
Labels = Annotated[
    str | None,
    Option(
        "--labels",
        metavar="CODE=CLASS,...",
        help='Map markers to classes: 769=left,770=right, or with wildcards "*left*=left".',
    ),
]
TrialSeconds = Annotated[
    float | None,
    Option(
        "--trial-seconds",
        metavar="SECONDS",
        help="How long a cue lasts.",
        show_default="as the markers say, or 4",
    ),
]
FileMarkers = Annotated[
    str | None,
    Option(
        "--markers",
        metavar="NAME",
        help="The marker stream, column or events file with the cues.",
        show_default="all",
    ),
]
FileStream = Annotated[
    str | None, Option("--stream", metavar="NAME", help="The EEG stream, in an XDF file with several.")
]
Rate = Annotated[
    float | None, Option("--rate", metavar="HZ", help="Sampling rate in Hz, for a file that states none.")
]
Channels = Annotated[
    str | None,
    Option(
        "--channel-names",
        metavar="NAME,...",
        help="The channels in order, whatever the source calls them: C3,Cz,-,C4.",
    ),
]
Units = Annotated[
    str | None,
    Option("--units", metavar="UNIT", help="V, mV, uV, nV or microvolts a count, whatever the source says."),
]
Out = Annotated[Path, Option("--out", metavar="FILE.onnx", help="The ONNX file to write.")]
Seed = Annotated[
    int, Option("--seed", metavar="N", min=0, max=2**31, help="The same seed gives the same result.")
]
Report = Annotated[
    Path | None, Option("--report", metavar="FILE.html", help="Write a self-contained HTML report.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]

# What may be changed about a recipe: see `Overrides.from_flags`.
_OWN = "the recipe's"
Window = Annotated[
    float | None,
    Option(
        "--window", metavar="SECONDS", help="Seconds of signal that each prediction reads.", show_default=_OWN
    ),
]
TrainingHop = Annotated[
    float | None,
    Option("--hop", metavar="SECONDS", help="Seconds between training windows.", show_default=_OWN),
]
ChannelSubset = Annotated[
    str | None,
    Option(
        "--channels", metavar="NAME,...", help="Learn from these channels only: C3,Cz,C4.", show_default=_OWN
    ),
]
Epochs = Annotated[
    int | None,
    Option(
        "--epochs", metavar="N", help="The most passes that a network makes over its data.", show_default=_OWN
    ),
]
Augment = Annotated[
    str | None,
    Option(
        "--augment",
        metavar="NAME,...",
        help="none, or any of noise, max-pool, average, subsample, fgsm, gnaa, with commas.",
        show_default=_OWN,
    ),
]
Band = Annotated[
    str | None,
    Option("--band", metavar="LOW,HIGH", help="Filter to this band, in Hz: 8,30.", show_default=_OWN),
]
LearningRate = Annotated[
    float | None,
    Option("--learning-rate", metavar="RATE", help="A network's learning rate.", show_default=_OWN),
]
Dropout = Annotated[
    float | None,
    Option("--dropout", metavar="SHARE", help="The rate of a network's dropout layers.", show_default=_OWN),
]
BatchSize = Annotated[
    int | None,
    Option(
        "--batch-size", metavar="N", help="Windows in each step of a network's training.", show_default=_OWN
    ),
]

DEFAULT_CALIBRATIONS = Path("calibrations")
Calibrations = Annotated[
    Path,
    Option("--calibrations", metavar="FOLDER", help="The folder where the page's calibrations are saved."),
]


class PlainCommand(TyperCommand):
    """A command whose --help omits the Python types and braces that Typer adds to its arguments."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [each for each in self.get_params(ctx) if isinstance(each, TyperArgument)]
        shown = [_shown(each) if each.required else f"[{_shown(each)}]" for each in arguments]
        return ["[OPTIONS]", *shown]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for each in self.get_params(ctx):
            record = each.get_help_record(ctx)
            if record is None:
                continue
            if isinstance(each, TyperArgument):
                sections["Arguments"].append((_shown(each), record[1]))
            else:
                sections["Options"].append(record)
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _shown(argument: TyperArgument) -> str:
    return argument.metavar or str(argument.name).upper()
