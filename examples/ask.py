"""Ask a question and print the answer. Start `bci-stream demo`, open the page's Choose view, then:

python ask.py "Something to drink?" tea coffee water
"""

import argparse
import json
import sys

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

parser = argparse.ArgumentParser(description="Ask a question and print the answer.")
parser.add_argument("question")
parser.add_argument("options", nargs="*", default=["yes", "no"])
parser.add_argument("--error", type=float, default=0.05, help="the share of wrong answers to allow")
parser.add_argument("--address", default="ws://127.0.0.1:8765/ws")
asked = parser.parse_args()

try:
    with connect(asked.address) as service:  # leaving cancels the question
        request = {"question": asked.question, "options": asked.options, "error": asked.error}
        service.send(json.dumps({"type": "select", **request}))
        for text in service:
            message = json.loads(text)
            if message["type"] == "error":
                sys.exit(message["detail"])
            elif message["type"] == "selection_step":
                groups = (f"{name}: {', '.join(options)}" for name, options in message["groups"].items())
                print(f"Step {message['step']}.", " | ".join(groups), file=sys.stderr)
            elif message["type"] == "marker" and message["label"] == "go":
                print("Go", file=sys.stderr)
            elif message["type"] == "selection":
                if message["option"] is None:
                    sys.exit(f"No answer. {message['detail']}")
                print(message["option"])
                sys.exit()
    sys.exit("The service stopped before there was an answer.")
except (OSError, WebSocketException) as error:
    sys.exit(f"No connection to {asked.address}: {error}")
except KeyboardInterrupt:
    sys.exit("Cancelled.")
