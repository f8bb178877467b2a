"""Scores recordings as in live use, and checks whether the score can be believed."""
