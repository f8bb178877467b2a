import errno

import pytest
from serial import SerialException

from bci_stream.boards import catalogue, sources
from bci_stream.boards.sources import Request, find_sources
from bci_stream.devices import ports
from bci_stream.devices.ports import Port, UsbPort, why_not_open
from bci_stream.errors import InputError
from bci_stream.lsl.settings import THIS_MACHINE, asking_this_machine, confined

pytest.importorskip("brainflow")

ANNS, BENS = (UsbPort(f"/dev/made-up{n}", "FT231X", (0x0403, 0x6015), f"DM0{n}AB") for n in range(2))
ARDUINO = UsbPort("/dev/made-up2", "Uno", (0x2341, 0x43), "8573")
BLED = UsbPort("/dev/made-up3", "BLED112", (0x2458, 1), "1")


@pytest.fixture
def plugged(monkeypatch):
    found = []
    for module in (ports, sources):
        monkeypatch.setattr(module, "usb_ports", lambda: found)
    return found


def test_the_one_likely_port_is_found_and_the_board_is_known_by_its_dongle(plugged):
    plugged += [ARDUINO, ANNS]
    (source,) = find_sources([Request("Daisy")])
    assert (source.port.path, source.brainflow_name) == (ANNS.path, "CYTON_DAISY_BOARD")
    assert source.source_id == "bci-stream:cyton-daisy-DM00AB"
    plugged.append(BENS)
    with pytest.raises(InputError, match=r"could be at .*0, .*1\. Name its port"):
        find_sources([Request("cyton")])
    assert find_sources([Request("cyton"), Request("cyton", ANNS.path)])[0].port.path == BENS.path
    assert find_sources([Request("cyton")], [BENS.path])[0].port.path == ANNS.path


def test_a_wireless_board_uses_its_dongle_only_if_there_is_one(plugged):
    assert find_sources([Request("ganglion")])[0].brainflow_name == "GANGLION_NATIVE_BOARD"
    plugged.append(BLED)
    (muse,) = find_sources([Request("muse", mac="00:55:DA")])
    assert (muse.brainflow_name, muse.name) == ("MUSE_2_BLED_BOARD", "muse-0055DA")


def test_a_dongle_is_followed_to_its_new_port_and_another_is_not_taken_for_it(plugged):
    plugged.append(ANNS)
    port = Port(ANNS.path)
    plugged[:] = [BENS._replace(path=ANNS.path)]
    with pytest.raises(InputError, match="is unplugged"):
        port.open()
    plugged.append(ANNS._replace(path=BENS.path))
    with pytest.raises(InputError, match=f"no serial port {BENS.path}"):
        port.open()


@pytest.mark.parametrize(
    ("requests", "words"),
    [
        ([Request("cytn")], "There is no board 'cytn'"),
        ([Request("cyton")], "Plug the dongle in"),
        ([Request("unicorn", "COM3")], "uses no serial port"),
        ([Request("muse"), Request("muse")], "Tell them apart"),
        ([Request("cyton", "COM3"), Request("cyton", "com3")], "given twice"),
        ([Request("crown", options="ip_port=high")], "Give KEY=VALUE"),
    ],
)
def test_bad_input(plugged, requests, words):
    with pytest.raises(InputError, match=words):
        find_sources(requests)


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(catalogue, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"\.\[boards\]"):
        find_sources([Request("cyton")])


@pytest.mark.parametrize(
    ("system", "error", "words"),
    [
        ("linux", SerialException(errno.EACCES, "could not open port"), "usermod -aG dialout"),
        ("darwin", SerialException(errno.ENOENT, "could not open port"), "/dev/cu.usb"),
        ("darwin", SerialException(errno.EBUSY, "could not open port"), "lsof"),
        ("win32", SerialException("could not open port 'COM3': FileNotFoundError(2, '')"), "Device Manager"),
        ("win32", SerialException("could not open port 'COM3': PermissionError(13, '')"), "in use"),
    ],
)
def test_each_system_gets_its_own_next_step(system, error, words):
    assert words in why_not_open("COM3", error, system)


def test_a_boards_stream_stays_here_while_the_service_still_searches_as_the_user_set():
    users = {"lab.SessionID": "a", "lab.KnownPeers": "{lab-pc}", "multicast.AddressesOverride": "{224.0.0.1}"}
    assert confined(users) == {"lab.SessionID": "a", **THIS_MACHINE}
    assert asking_this_machine(users) == {**users, "lab.KnownPeers": "{lab-pc, 127.0.0.1}"}
