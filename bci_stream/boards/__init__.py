"""Headsets that BrainFlow reads directly, each published as an ordinary LSL stream."""
