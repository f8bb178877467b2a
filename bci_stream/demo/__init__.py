"""The simulated person at the controls."""
