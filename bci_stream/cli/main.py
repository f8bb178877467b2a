"""The `bci-stream` command."""

import io
import logging
import os
import signal
import sys
from importlib import import_module
from textwrap import indent
from typing import Annotated

from bci_stream.errors import InputError
from bci_stream.files import printable_lines

# Each is a module of this package with a function `command` and its `EXAMPLES`.
COMMANDS = (
    "demo", "run", "connect", "streams", "history", "inspect", "replay", "predict", "calibrate", "evaluate",
    "train", "compare", "recipes", "derive", "import", "fetch",
)  # fmt: skip


class _NoteFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable_lines(f"Note: {super().format(record)}")


def _dispatch() -> None:
    import typer  # here, so that Ctrl-C during the import is a clean stop too

    from bci_stream.cli.options import PlainCommand

    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )

    def show_version(asked: bool) -> None:
        if asked:
            print(f"bci-stream {_version()}")
            raise typer.Exit

    version_flag = typer.Option("--version", callback=show_version, is_eager=True, help="Show the version.")

    @app.callback()
    def about(version: Annotated[bool, version_flag] = False) -> None:
        """Decode imagined movement from an EEG headset, live. For research; not a medical device.

        Start with `bci-stream demo`. Each command's --help has its flags and an example.
        """

    # Import only the command that is asked for, or every command for the top-level --help.
    asked = [name for name in sys.argv[1:2] if name in COMMANDS]
    for name in asked or COMMANDS:
        module = import_module(f"bci_stream.cli.{name}")
        # Given as short_help, the first line is never cut off.
        summary = (module.command.__doc__ or "").partition("\n")[0]
        examples = "\b\nExamples:" + indent(module.EXAMPLES, "  ")  # \b keeps the lines as they are
        app.command(name, cls=PlainCommand, short_help=summary, epilog=examples)(module.command)
    app(prog_name="bci-stream")


def _version() -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version("bci-stream")
    except PackageNotFoundError:
        return "(run from a checkout that is not installed)"


def _stop_cleanly_on_signals() -> None:
    """Turn each stop signal into KeyboardInterrupt, so that recordings are finished and keys are released."""
    stops = [signal.SIGINT, signal.SIGTERM]  # a script's background job starts with SIGINT ignored
    # SIGBREAK is the only signal that one Windows program can send another. SIGHUP is a terminal closing.
    for name in ("SIGBREAK", "SIGHUP"):
        stop = getattr(signal, name, None)
        if stop and signal.getsignal(stop) != signal.SIG_IGN:  # nohup ignores SIGHUP on purpose
            stops.append(stop)
    for stop in stops:
        signal.signal(stop, signal.default_int_handler)


def main() -> None:
    # Our matrices are small: more BLAS threads only add latency and spin on idle cores.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label may not fit the terminal's code page
    notes = logging.StreamHandler()
    notes.setFormatter(_NoteFormatter())
    logging.getLogger("bci_stream").addHandler(notes)
    _stop_cleanly_on_signals()
    try:
        _dispatch()
    except KeyboardInterrupt:
        sys.exit(130)
    except InputError as error:
        print(printable_lines(f"Error: {error}"), file=sys.stderr)
        sys.exit(2)
    except OSError as error:  # such as a full disk under redirected output
        advice = "Check the path, its permissions and the free space."
        print(printable_lines(f"Error: {error}. {advice}"), file=sys.stderr)
        sys.exit(2)
