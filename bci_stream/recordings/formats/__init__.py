"""One reader a file format. Each has `read(path, options) -> Recording`."""
