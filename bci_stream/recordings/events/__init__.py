"""From a recording's markers to its cues."""
