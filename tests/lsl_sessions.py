"""LSL settings that keep discovery on this machine."""

import uuid
from pathlib import Path

LOCAL = Path(__file__).with_name("lsl_api.cfg").resolve()


def session_apart(folder):
    """A file for LSLAPICFG. Programs that share it see each other's streams, and no others."""
    path = Path(folder, "lsl.cfg")
    path.write_text(LOCAL.read_text().replace("[lab]", f"[lab]\nSessionID = {uuid.uuid4().hex}"))
    return str(path)
