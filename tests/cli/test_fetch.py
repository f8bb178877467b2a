"""Against a real HTTP server on loopback."""

import hashlib
import os
import random
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

FILES = {f"S00{n}/S00{n}R04.edf": random.Random(n).randbytes(200_000) for n in (1, 2)}
FIRST = FILES["S001/S001R04.edf"]


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        name, start = self.path[1:], int(self.headers.get("Range", "bytes=0-")[6:-1])
        if name == "SHA256SUMS.txt":
            lines = (f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in FILES.items())
            return self.answer(200, "".join(lines).encode())
        self.server.starts.append(start)
        fault, content = self.server.fault, FILES[name]
        if fault == "missing" or start >= len(content):
            return self.answer(404 if fault == "missing" else 416, b"")
        if fault in ("corrupt", "no ranges"):
            return self.answer(200, content[::-1] if fault == "corrupt" else content)
        self.answer(206 if start else 200, content[start:], 80_000 if fault == "drops" else None)

    def answer(self, status, content, cut=None):
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[:cut])

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror():
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.fault, server.starts = None, []
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def fetch(cli, mirror, tmp_path):
    def run(subjects="1", out=tmp_path):
        flags = ("--runs", 4, "--out", out, "--base-url", f"http://127.0.0.1:{mirror.server_port}/")
        return cli("fetch", "physionet", "--subjects", subjects, *flags, env=os.environ | {"no_proxy": "*"})

    return run


def test_fetches_each_file_once(fetch, mirror, tmp_path):
    out = tmp_path / "new" / "folder"
    first, again = fetch("1-2", out), fetch("1,2", out)
    assert [path.read_bytes() for path in sorted(out.iterdir())] == list(FILES.values())
    assert first.stdout.splitlines() == [str(path) for path in sorted(out.iterdir())]
    assert "2 were already there" in again.stderr and mirror.starts == [0, 0]


@pytest.mark.parametrize(
    ("left", "fault", "starts"),
    [
        (FIRST[:5000], None, [5000]),
        (FIRST, None, [200_000]),
        (FIRST[:5000], "no ranges", [5000]),
        (b"wrong", None, [5, 0]),
        (b"", "drops", [0, 80_000, 160_000]),
    ],
    ids=["part", "whole", "no ranges", "wrong part", "drops"],
)
def test_resumes(fetch, mirror, tmp_path, left, fault, starts):
    (tmp_path / "S001R04.edf.part").write_bytes(left)
    mirror.fault = fault
    assert fetch().returncode == 0
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [FIRST] and mirror.starts == starts


@pytest.mark.parametrize(
    ("fault", "subjects", "message"),
    [
        ("corrupt", "1", "checksum"),
        ("missing", "1", "404"),
        (None, "3", "no checksum"),
        (None, "3-1", "1 to 109"),
    ],
)
def test_a_failure_leaves_nothing(fetch, mirror, tmp_path, fault, subjects, message):
    mirror.fault = fault
    result = fetch(subjects)
    assert result.returncode == 2 and message in result.stderr
    assert not list(tmp_path.iterdir())


def test_never_writes_over_another_file(fetch, tmp_path):
    (tmp_path / "S001R04.edf").write_bytes(b"mine")
    assert "Move or delete it" in fetch().stderr
    assert (tmp_path / "S001R04.edf").read_bytes() == b"mine"
