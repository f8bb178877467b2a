"""WebSocket clients: `python client.py PORT/PATH...`, one for each address given.

Prints "ready", listens until its input closes, then prints each client's [sample, arrival time] pairs.
Bytes are timed as they are read and parsed in the next lull, so that 500 clients in one process measure
the server rather than each other.
"""

import gc
import json
import selectors
import socket
import sys
import threading
import time
from collections import deque

from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.uri import parse_uri

LULL_S = 0.003


class Client:
    def __init__(self, address: str) -> None:
        port = int(address.partition("/")[0])
        self.heard: list[tuple[int, float]] = []
        self.socket = socket.create_connection(("127.0.0.1", port))
        self._protocol = ClientProtocol(parse_uri(f"ws://127.0.0.1:{address}"))
        self._protocol.send_request(self._protocol.connect())
        self.socket.sendall(b"".join(self._protocol.data_to_send()))
        self.parse(self.socket.recv(65536), 0.0)

    def parse(self, data: bytes, time_s: float) -> None:
        self._protocol.receive_data(data)
        for event in self._protocol.events_received():
            if isinstance(event, Frame) and event.opcode is Opcode.TEXT:
                message = json.loads(bytes(event.data))
                if message["type"] == "prediction":
                    self.heard.append((message["sample"], time_s))
        if answer := b"".join(self._protocol.data_to_send()):
            self.socket.sendall(answer)


def main(addresses: list[str]) -> None:
    clients, selector = [Client(address) for address in addresses], selectors.DefaultSelector()
    for client in clients:
        selector.register(client.socket, selectors.EVENT_READ, client)
    waiting = threading.Thread(target=sys.stdin.read)
    waiting.start()
    gc.disable()
    print("ready", flush=True)
    unparsed: deque[tuple[Client, bytes, float]] = deque()
    timeout_s = 0.5
    while waiting.is_alive() or unparsed:
        if ready := selector.select(timeout_s):
            for key, _ in ready:
                # perf_counter is one clock for all of a machine's processes.
                unparsed.append((key.data, data := key.data.socket.recv(65536), time.perf_counter()))
                if not data:
                    raise SystemExit("A server closed its connection.")
            timeout_s = LULL_S
        elif unparsed:
            client, data, time_s = unparsed.popleft()
            client.parse(data, time_s)
            timeout_s = 0.0 if unparsed else 0.5
    print(json.dumps([client.heard for client in clients]))


if __name__ == "__main__":
    main(sys.argv[1:])
