import re
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest

from bci_stream.devices.profile import load_profile
from bci_stream.recordings.simulator import simulate_recording
from tests.browser.rig import Headset, Program

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with Program(tmp_path_factory.mktemp("demo"), "demo", "--device", "balert", "--no-browser") as service:
        yield service


def test_the_python_client_prints_predictions(demo):
    command = [sys.executable, EXAMPLES / "client.py", f"ws://127.0.0.1:{demo.port}/ws"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as client:
        line = next(line for line in client.stdout if line.startswith("prediction"))
        client.kill()
    assert re.fullmatch(r"prediction (left|right) [01]\.\d\d\n", line)


def test_the_html_client_shows_predictions(demo, tabs):
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=EXAMPLES)
    ) as files:
        threading.Thread(target=files.serve_forever, daemon=True).start()
        page = tabs(f"http://127.0.0.1:{files.server_port}/client.html?port={demo.port}")
        page.locator("#label", has_text=re.compile("left|right")).wait_for()
        files.shutdown()
    assert page.locator("#status").inner_text().startswith("live")


def test_the_html_client_opened_from_disk_asks_for_the_token_and_works_with_it(browser, tmp_path):
    with Headset().service(tmp_path, "--token", "sesame") as service, browser.new_context() as context:
        page, address = context.new_page(), f"{(EXAMPLES / 'client.html').as_uri()}?port={service.port}"
        page.goto(address)
        page.locator("#status", has_text="needs a token").wait_for()
        page.goto(address + "&token=sesame")
        page.locator("#status", has_text="waiting").wait_for()


def test_the_library_example_decodes_a_file(tmp_path):
    channels = load_profile("balert").channels
    recording = simulate_recording(channels, 256, ["rest", "left", "right"])
    table = np.column_stack([np.arange(len(recording.samples_uv)) / 256, recording.samples_uv])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header=",".join(["time", *channels]), comments="")
    command = [sys.executable, EXAMPLES / "decode_file.py", tmp_path / "a.csv", "balert-left-right-cnn"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    labels = {int(line.split()[0]): line.split()[1] for line in lines}
    assert [labels[max(sample for sample in labels if sample <= end_s * 256)] for end_s in (8, 12)] == [
        "left",
        "right",
    ]
