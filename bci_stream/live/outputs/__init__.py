"""Where a headset's samples and messages go, besides its clients. `live/wiring.py` chooses them."""
