"""Samples in, predictions out: no I/O, no clock and no threads."""
