"""One headset, from its LSL inlet to its messages. It knows no web framework."""
