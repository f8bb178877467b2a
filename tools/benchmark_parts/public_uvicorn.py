"""`bci-stream`, sending through uvicorn's public interface, as it does where wire.py cannot be used."""

import sys

from bci_stream.cli.main import main

if __name__ == "__main__":
    sys.modules["bci_stream.web.wire"] = None  # type: ignore[assignment]  # so that importing it fails
    main()
