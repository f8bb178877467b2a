import json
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
from tests.browser.rig import Headset, Program, receive
from tests.browser.test_messages import Service

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with Program(tmp_path_factory.mktemp("demo"), "demo", "--device", "balert", "--no-browser") as service:
        yield service


@pytest.fixture(scope="module")
def examples():
    handler = partial(SimpleHTTPRequestHandler, directory=EXAMPLES)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as files:
        threading.Thread(target=files.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{files.server_port}/"
        files.shutdown()


def test_the_python_client_prints_predictions(demo):
    command = [sys.executable, EXAMPLES / "client.py", f"ws://127.0.0.1:{demo.port}/ws"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as client:
        line = next(line for line in client.stdout if line.startswith("prediction"))
        client.kill()
    assert re.fullmatch(r"prediction (left|right) [01]\.\d\d\n", line)


def test_the_html_client_shows_predictions(demo, tabs, examples):
    page = tabs(f"{examples}client.html?port={demo.port}")
    page.locator("#label", has_text=re.compile("left|right")).wait_for()
    assert page.locator("#status").inner_text().startswith("live")


def test_the_turn_game_plays_a_turn(demo, tabs, examples):
    page = tabs(f"{examples}turn_game.html?port={demo.port}")
    with demo.client() as player:
        page.get_by_role("button", name="Take a turn").click()
        player.send(json.dumps({"type": "imagine", "label": page.locator(".star").inner_text()}))
        page.locator("#score", has_text="of 1").wait_for()
    assert page.locator("#score").inner_text() == "1 of 1"


def test_the_turn_game_goes_on_after_every_kind_of_failed_turn(tabs, examples):
    service = Service(tabs("about:blank"), examples)
    page = service.page
    page.goto(examples + "turn_game.html")

    def greet():
        while not service.links:
            page.clock.run_for(100)
        service.send("hello", classes=["left", "right"])
        service.send("status", state="live")

    greet()
    for fail, news in (
        (lambda: service.send("decision", cue_t=5, label=None), "Nothing could be decoded"),
        (lambda: service.send("decision", cue_t=5, label=None, aborted=True), "cut short"),
        (lambda: service.send("error", detail="A game is running."), "A game is running."),
        (lambda: page.clock.run_for(10_000), "No decision came"),
        (lambda: service.links.pop().close(), "Reconnecting"),
    ):
        page.get_by_role("button", name="Take a turn").click()
        page.clock.run_for(2000)
        service.send("marker", t=5, label="go")
        service.send("decision", cue_t=1, label="left")  # another cue's
        fail()
        page.locator("#news", has_text=news).wait_for()
    greet()
    page.locator("#turn:enabled").wait_for()
    assert page.locator("#score").inner_text() == "0 of 0"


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


def test_the_asking_client_prints_the_answer_or_why_there_is_none(demo):
    def ask(*options):
        command = [sys.executable, EXAMPLES / "ask.py", "--address", f"ws://127.0.0.1:{demo.port}/ws"]
        return subprocess.run([*command, "A drink?", *options], capture_output=True, text=True, timeout=120)

    with demo.client() as client:
        receive(client, "prediction")
    refused = ask("tea")
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "option" in refused.stderr
    answered = ask("tea", "coffee", "--error", "0.25")
    assert (answered.returncode, answered.stdout) == (0, "tea\n")
    assert "Go\n" in answered.stderr
