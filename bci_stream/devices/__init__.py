"""Headset profiles and electrode names."""
