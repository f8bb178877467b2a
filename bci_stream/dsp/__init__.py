"""Causal signal processing, one stage or feature a file."""
