"""Labelled windows: cutting, splitting and augmenting them."""
