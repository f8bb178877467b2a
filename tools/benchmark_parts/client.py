"""WebSocket clients: `python client.py PORT...`, one for each port given.

Prints "ready", listens until its input closes, then prints each client's [sample, arrival time] pairs.
"""

import asyncio
import gc
import json
import sys
import time
from contextlib import suppress

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed


async def collect(connection: ClientConnection, heard: list[tuple[float, str | bytes]]) -> None:
    with suppress(ConnectionClosed):
        async for text in connection:
            heard.append((time.perf_counter(), text))  # one clock for all of a machine's processes


async def main(ports: list[str]) -> None:
    logs: list[list[tuple[float, str | bytes]]] = [[] for _ in ports]
    tasks = []
    for port, heard in zip(ports, logs, strict=True):
        connection = await connect(f"ws://127.0.0.1:{port}/ws", proxy=None, ping_interval=None)
        tasks.append(asyncio.create_task(collect(connection, heard)))
    gc.disable()
    print("ready", flush=True)
    await asyncio.to_thread(sys.stdin.read)
    parsed = (((json.loads(text), time_s) for time_s, text in heard) for heard in logs)
    print(
        json.dumps(
            [[(each["sample"], t) for each, t in log if each["type"] == "prediction"] for log in parsed]
        )
    )


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1:]))
