"""These only read settings. None of them starts LSL."""

import pytest

from bci_stream.errors import InputError
from bci_stream.lsl.settings import peer_delay_s, users_settings, with_our_defaults

LAB = "; ours\r\n[lab]\r\nKnownPeers = {127.0.0.1}\r\n  SessionID=room 4\r\n"
READ = {"lab.KnownPeers": "{127.0.0.1}", "lab.SessionID": "room 4"}


@pytest.fixture
def named(tmp_path, monkeypatch):
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "named.cfg"))
    return tmp_path / "named.cfg"


def test_files_are_looked_for_in_liblsls_order(named, tmp_path, monkeypatch):
    (tmp_path / "lsl_api").mkdir()
    here, home = tmp_path / "lsl_api.cfg", tmp_path / "lsl_api" / "lsl_api.cfg"
    for path, session in ((named, "named"), (here, "here"), (home, "home")):
        path.write_text(f"[lab]\nSessionID = {session}")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    assert users_settings() == {"lab.SessionID": "named"}
    monkeypatch.delenv("LSLAPICFG")
    assert users_settings() == {"lab.SessionID": "here"}
    here.unlink()
    assert users_settings() == {"lab.SessionID": "home"}


@pytest.mark.parametrize(
    ("content", "warned"),
    [(LAB.encode(), False), (LAB.encode("utf-8-sig"), True), (LAB.encode("utf-16"), True),
     (f"# a comment\n{LAB}".encode(), True)],
)  # fmt: skip
def test_what_liblsl_would_drop_is_kept_with_a_warning(named, caplog, content, warned):
    named.write_bytes(content)
    assert (users_settings(), "Other LSL programs" in caplog.text) == (READ, warned)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[multicast]\nResolveScope = Machine", "Line 2.*machine, link"),
        ("[multicast]\nResolveScope machine", "Name = value"),
        ("[multicast]\nMachineAddresses = {localhost}", "IP addresses"),
        ("[log]\nlevel = 1\nlevel = 2", "set twice"),
        ("[log]\nlevel = loud", "-3, -2"),
    ],
)
def test_a_mistake_is_named_and_never_widens_the_search(named, text, message):
    named.write_text(text)
    with pytest.raises(InputError, match=message):
        users_settings()


def test_a_named_file_must_exist(named):
    with pytest.raises(InputError, match="LSLAPICFG"):
        users_settings()


def test_without_a_file_only_the_log_changes():
    assert with_our_defaults({}) == {"log.level": "-3"}


def test_a_users_own_log_and_tuning_are_kept():
    for logging in ({"log.level": "0"}, {"log.file": "lsl.log"}):
        own = {**READ, **logging, "tuning.MulticastMinRTT": "1.5"}
        assert (with_our_defaults(own), peer_delay_s(own)) == (own, 1.5)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("[multicast]\nresolvescope = machine", "Spell it ResolveScope, under [multicast]"),
        ("[lab]\nKnownPeers = 127.0.0.1", "in braces"),
        ("[lab]\nKnownPeers = {127.0.0.1} # ours", "nothing after it"),
    ],
)
def test_a_line_that_liblsl_would_pass_over_gets_a_warning(named, caplog, text, advice):
    named.write_text(text)
    users_settings()
    assert advice in caplog.text
