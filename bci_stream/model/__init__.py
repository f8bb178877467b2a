"""The model file: an ONNX network with its metadata, the limits on it, and the shipped models."""
