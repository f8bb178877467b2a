from bci_stream.cli.main import COMMANDS


def test_help_lists_every_command_and_a_commands_flags(cli):
    listed = cli("--help")
    assert listed.returncode == 0, listed.stderr
    assert all(f"  {name} " in listed.stdout for name in COMMANDS)
    assert "--device" in cli("run", "--help").stdout
