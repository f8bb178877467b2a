"""Checks on whether something other than imagery explains a score."""
