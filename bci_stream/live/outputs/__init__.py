"""Where a headset's samples and messages go, besides the WebSocket."""
