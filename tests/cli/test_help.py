import os
from importlib import import_module

import pytest

from bci_stream.cli.main import COMMANDS


@pytest.mark.parametrize("columns", ["50", "80"])
def test_help_lists_every_command_with_its_whole_description(cli, columns):
    listed = cli("--help", env={**os.environ, "COLUMNS": columns})
    assert listed.returncode == 0, listed.stderr
    for name in COMMANDS:
        summary = import_module(f"bci_stream.cli.{name}").command.__doc__.splitlines()[0]
        assert f" {name} {summary}" in " ".join(listed.stdout.split())


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_has_an_example_and_no_python_types(cli, name):
    shown = cli(name, "--help").stdout
    assert f"\n    bci-stream {name}" in shown.partition("Examples:")[2]
    assert not any(mark in shown for mark in ("list[", "<str>", "<path>", "{"))
