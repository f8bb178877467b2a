"""CPython's own accept loop for Windows, run here over a stand-in for the system's completion port."""

import asyncio
import sys
from asyncio.proactor_events import BaseProactorEventLoop

import pytest

from bci_stream.errors import InputError
from bci_stream.web import serving
from tests.live.rig import Rig, until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="replaces the loop that other systems use")


class WindowsLoop(asyncio.SelectorEventLoop):
    """Every other client resets its connection before it is accepted."""

    _start_serving = BaseProactorEventLoop._start_serving

    def __init__(self):
        super().__init__()
        self._proactor, self._accept_futures, self._accepts = self, {}, 0

    def accept(self, listener):
        return self.create_task(self._accept(listener))

    async def _accept(self, listener):
        connection, address = await self.sock_accept(listener)
        self._accepts += 1
        if self._accepts % 2:
            connection.close()
            raise OSError(22, "The specified network name is no longer available")
        return connection, address


@pytest.fixture
def rig(monkeypatch):
    monkeypatch.setitem(sys.modules, "uvloop", None)
    monkeypatch.setattr(asyncio, "SelectorEventLoop", WindowsLoop)
    with Rig() as rig:
        yield rig


def reset_one(rig):
    with pytest.raises(Exception, match=r"disconnected|reset"):
        rig.get("healthz")


def test_a_client_that_resets_before_it_is_accepted_does_not_close_the_port(rig):
    rig.serve()
    for _ in range(2):
        reset_one(rig)
        assert rig.client().next()["type"] == "hello"
    rig.running.check()


def test_a_port_that_is_closed_all_the_same_stops_the_service(rig, monkeypatch):
    monkeypatch.setattr(serving, "survive_resets", lambda loop: None)
    reset_one(rig.serve())
    with pytest.raises(InputError, match="closed the port"):
        until(rig.running.check)
