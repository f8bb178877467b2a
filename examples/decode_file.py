"""The decoder as a library, with no LSL and no server: python decode_file.py RECORDING MODEL

MODEL is an ONNX file, or the name of a shipped model, such as balert-left-right-cnn.
"""

import sys

from bci_stream import Decoder, read_recording

recording = read_recording(sys.argv[1])
decoder = Decoder(sys.argv[2], rate_hz=recording.rate_hz, channels=recording.channels, hop_s=0.5)

for _, samples_uv in recording.pieces():  # (samples, channels); push any number at a time
    for prediction in decoder.push(samples_uv):
        print(prediction.sample, prediction.label, prediction.probabilities)
    decoder.restart()  # no window may span a gap
