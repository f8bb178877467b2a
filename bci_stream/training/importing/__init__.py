"""Makes a model of an ONNX network that was trained elsewhere."""
