"""The readers of each file format: functions of `(path, options)` that return a `Recording`."""
