"""The cues that the service gives itself: one runner, with the game and the calibration on top of it."""
