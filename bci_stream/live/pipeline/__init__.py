"""From an LSL stream to samples and markers that are ready to decode."""
