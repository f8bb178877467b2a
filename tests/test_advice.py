"""Every flag and command that a message, a doc or an example names exists where it is advised."""

import ast
import re
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest
import typer

from bci_stream.cli.main import COMMANDS

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "bci_stream"
FLAG = re.compile(r"(?<![\w(-])--[a-z][a-z-]*")
# A command with its arguments: after the program's name, or at the start of a code span.
USE = re.compile(
    r"(?:(?:^ *|`|\$ |: |&& |<code>)bci-stream ([a-z]+)|`([a-z]+)(?= [^`\n]*--))([^`\n|&#<]*)", re.M
)

TRAINING = ("train", "evaluate", "compare")
LABELLED = (*TRAINING, "calibrate")
READING = (*LABELLED, "predict", "inspect", "replay")
DECODING = ("run", "predict", "evaluate")
# The commands that can show a module's messages, by the longest start of its path.
SHOWN_BY = {
    "api/": LABELLED,
    "api/evaluation": ("evaluate",),
    "boards/": ("run", "connect"),
    "decoding/": DECODING,
    "demo": ("demo",),
    "devices/": (*READING, "run"),
    "dsp/": TRAINING,
    "evaluation/": ("evaluate",),
    "evaluation/comparison/": ("compare",),
    "files": ("train", "calibrate", "import"),
    "training/": TRAINING,
    "adaptation/choice": (*DECODING, "calibrate"),
    "adaptation/examples": LABELLED,
    "training/importing/": ("import",),
    "adaptation/": ("calibrate", "evaluate"),
    "model/": DECODING,
    "trials/": DECODING,
    "live/": ("run",),
    "lsl/": ("run",),
    "people/": ("run", "predict", "calibrate"),
    "recordings/": READING,
    "recordings/datasets/download": ("fetch",),
    "recordings/datasets/runs": LABELLED,
    "web/": ("run",),
    "cli/per_stream": ("run",),
    "cli/scoring": ("evaluate", "compare"),
}
ONLY_ONCE_GIVEN = {"--from", "--cue-locked"}  # messages name these only to someone who has just used them
OTHER_PROGRAMS = re.compile(r"\b(?:pip|uv|docker|dask|python|pytest|playwright|git|curl|ssh)\b[^`\n]*")


@cache
def flags_of(command):
    app = typer.Typer(add_completion=False)
    app.command(command)(import_module(f"bci_stream.cli.{command}").command)
    parameters = typer.main.get_command(app).params
    return {"--help", *(flag for each in parameters for flag in (*each.opts, *each.secondary_opts))}


def wrong_uses(text):
    for named, in_span, arguments in USE.findall(text.replace("\\\n", " ")):
        if (command := named or in_span) in COMMANDS:
            arguments = re.split(r"[.;] ", arguments)[0]
            yield from (
                f"{command} {flag}" for flag in FLAG.findall(arguments) if flag not in flags_of(command)
            )
        elif named and not re.search(r"[,.] |\.$| the ", arguments):  # or it starts a sentence about us
            yield f"bci-stream {named}"


def bare_flags(text):
    """Those that stand with no command or other program, and so are advice for the reader's own."""
    return set(FLAG.findall(OTHER_PROGRAMS.sub("", USE.sub("", text.replace("\\\n", " ")))))


def messages(node):
    """The strings under a node of a module's syntax tree, without docstrings."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(part.value if isinstance(part, ast.Constant) else "X" for part in node.values)
    elif isinstance(node, ast.Constant):
        yield str(node.value)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from messages(child)


def wrong_advice(text, commands):
    flags = bare_flags(text) - ONLY_ONCE_GIVEN
    return [*wrong_uses(text), *(f"{name} {flag}" for name in commands for flag in flags - flags_of(name))]


def test_the_check_itself_finds_wrong_advice():
    assert wrong_advice("Use a shorter --window.", ["train", "calibrate"]) == ["calibrate --window"]
    assert wrong_advice("Try `bci-stream models`.", []) == ["bci-stream models"]
    assert wrong_advice("Try `inspect FILE --window 2`, or `pip install --user x`.", ["run"]) == [
        "inspect --window"
    ]


def test_messages_advise_only_flags_of_the_commands_that_show_them():
    assert [start for start in SHOWN_BY if not any(PACKAGE.glob(f"{start}*"))] == []
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        name = path.relative_to(PACKAGE).as_posix()
        start = max((start for start in SHOWN_BY if name.startswith(start)), key=len, default=None)
        commands = SHOWN_BY[start] if start else [path.stem] if path.stem in COMMANDS else []
        texts = messages(ast.parse(path.read_text("utf-8")))
        wrong += [f"{name}: {use}" for text in texts for use in wrong_advice(text, commands)]
    assert not wrong, "\n".join(sorted(set(wrong)))


@pytest.mark.parametrize(
    "pattern", ["README.md", "docs/**/*.md", "models/*.md", "examples/*.*", "bci_stream/web/page/*.[hj]*"]
)
def test_docs_examples_and_the_page_name_only_what_exists(pattern):
    tools = "".join(
        path.read_text("utf-8") for path in (*ROOT.glob("tools/*.py"), *ROOT.glob("examples/*.py"))
    )
    existing = {"--version", *re.findall(r'add_argument\(\s*"(--[\w-]+)', tools)}.union(
        *map(flags_of, COMMANDS)
    )
    wrong = []
    for path in (paths := sorted(ROOT.glob(pattern))):
        text = re.sub(r"(?s)<style.*?</style>|Property(?:Value)?\(.*?\)", "", path.read_text("utf-8"))
        wrong += [f"{path.name}: {use}" for use in (*wrong_uses(text), *(bare_flags(text) - existing))]
    assert paths
    assert not wrong, "\n".join(wrong)
