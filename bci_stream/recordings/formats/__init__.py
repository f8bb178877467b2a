"""One reader a file format. Each has `read(path, hints) -> Recording`."""
