"""Recordings: reading, writing, labelling and simulating them."""
