"""Print what the service decodes. Start `bci-stream demo`, then: python client.py [ws://HOST:PORT/ws]"""

import json
import sys

from websockets.sync.client import connect

address = sys.argv[1] if len(sys.argv) > 1 else "ws://127.0.0.1:8765/ws"

with connect(address) as service:
    for text in service:
        message = json.loads(text)
        if message["type"] == "status":
            print(f"{message['state']}: {message['detail']}", flush=True)
        elif message["type"] == "prediction" and message["quality"] == "good":
            label = message["label"]
            print(f"prediction {label} {message['probabilities'][label]:.2f}", flush=True)
        elif message["type"] == "command":
            print(f"command {message['label']}", flush=True)  # act on these, not on each prediction
