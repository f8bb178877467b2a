"""Cues into trials, the decision on each, and the one set of metrics. No I/O, no clock and no threads."""
