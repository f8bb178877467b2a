"""Read the results over LSL. Start `bci-stream run --lsl-out`, then: python lsl_client.py [NAME]"""

import sys

import pylsl

name = sys.argv[1] if len(sys.argv) > 1 else "bci-stream"


def open_inlet(stream_name):
    found = pylsl.resolve_byprop("name", stream_name, timeout=15)
    if not found:
        sys.exit(f"There is no stream {stream_name}. Start `bci-stream run --lsl-out`.")
    return pylsl.StreamInlet(found[0])


probabilities = open_inlet(f"{name}-Probabilities")
commands = open_inlet(f"{name}-Commands")
*classes, _ = probabilities.info().get_channel_labels()  # the last channel says if the signal is good

while True:
    sample, _ = probabilities.pull_sample(timeout=0.2)
    if sample and sample[-1]:
        pairs = zip(classes, sample, strict=False)
        print(*(f"{label} {probability:.2f}" for label, probability in pairs), flush=True)
    command, _ = commands.pull_sample(timeout=0)
    if command:
        print("command", command[0], flush=True)  # act on these, not on each sample above
