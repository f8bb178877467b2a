"""Remakes the pictures and the animation in docs/images, from the real page and simulated people.

It needs the dev extra and Chromium on the PATH, and takes about ten minutes.
"""

import argparse
import base64
import io
import os
import re
import shutil
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import Page, expect, sync_playwright
from practice_recordings import CHANNELS, write_days

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"
PROGRAM = (sys.executable, "-m", "bci_stream")
WIDTH, HEIGHT = 1120, 680
ANIMATION_S, FRAME_S = 12, 0.15
PATIENCE_MS = 300_000
KEYS = {"Target: Left": "ArrowLeft", "Target: Right": "ArrowRight", "Target: Active": "ArrowRight"}
NO_NETWORK = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def run(*arguments: object) -> None:
    subprocess.run([*PROGRAM, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)


@contextmanager
def running(*arguments: object) -> Iterator[subprocess.Popen[str]]:
    command = [*PROGRAM, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def showing(page: Page, view: str, *arguments: object) -> Iterator[None]:
    """Opens one view of a service that is started with these arguments."""
    with running(*arguments, "--port", 0) as service:
        url = next(found[0] for line in service.stderr if (found := re.search(r"http://[\d.:]+/", line)))
        page.goto(f"{url}#{view}")
        yield
        page.goto("about:blank")


def picture(png: bytes) -> Image.Image:
    return Image.open(io.BytesIO(png)).convert("RGB")


def with_few_colours(image: Image.Image, count: int = 128) -> Image.Image:
    return image.quantize(count, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)


def save(page: Page, name: str, top: float = 0, height: float = HEIGHT) -> None:
    clip = {"x": 0, "y": top, "width": WIDTH, "height": height}
    image = picture(page.screenshot(clip=clip, full_page=True))
    with_few_colours(image).save(IMAGES / f"{name}.png", optimize=True)


def bottom(page: Page, selector: str) -> float:
    box = page.locator(selector).bounding_box()
    return box["y"] + box["height"]


def wait_for_baseline(page: Page) -> None:
    expect(page.locator("#subline")).to_contain_text("baseline")
    expect(page.locator("#subline")).not_to_contain_text("baseline")


def play(page: Page, seconds: float) -> None:
    """Holds the arrow key for each of the game's targets, as a visitor to the demo does."""
    end_s = time.monotonic() + seconds
    while time.monotonic() < end_s and not page.locator("#result").is_visible():
        headline = page.locator("#headline").text_content()
        if key := KEYS.get(headline):
            page.keyboard.down(key)
            while page.locator("#headline").text_content() == headline:
                page.wait_for_timeout(50)
            page.keyboard.up(key)
        page.wait_for_timeout(50)


def animation(page: Page) -> None:
    cast, shots = page.context.new_cdp_session(page), {}

    def keep(frame: dict) -> None:
        shots[frame["metadata"]["timestamp"]] = frame["data"]
        cast.send("Page.screencastFrameAck", {"sessionId": frame["sessionId"]})

    with showing(page, "feedback", "demo", "--no-browser"):
        wait_for_baseline(page)
        page.keyboard.press("g")
        play(page, 45)  # so that the score means something
        cast.on("Page.screencastFrame", keep)
        cast.send("Page.startScreencast", {"format": "png"})
        play(page, ANIMATION_S)
        cast.send("Page.stopScreencast")
    start_s = min(shots)
    steps = range(round(ANIMATION_S / FRAME_S))
    shown_s = (max(each for each in shots if each <= start_s + step * FRAME_S) for step in steps)
    frames = [picture(base64.b64decode(shots[each])) for each in shown_s]
    # With one palette for all frames, the file holds only what changes between them.
    samples = frames[:: len(frames) // 8]
    strip = Image.new("RGB", (WIDTH, HEIGHT * len(samples)))
    for place, frame in enumerate(samples):
        strip.paste(frame, (0, HEIGHT * place))
    palette = with_few_colours(strip, 40)
    first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(
        IMAGES / "demo.gif",
        save_all=True,
        append_images=others,
        duration=1000 * FRAME_S,
        loop=0,
        optimize=True,
    )


def session(page: Page) -> None:
    with showing(page, "session", "demo", "--no-browser", "--device", "balert", "--task", "rest-active"):
        page.get_by_label("New person's name").fill("Ada")
        page.get_by_role("button", name="Add person").click()
        expect(page.locator("#setup")).to_contain_text("Ada")
        page.get_by_label("Learn from every cued trial").check()
        expect(page.locator("#state")).to_have_text("Live")
        save(page, "session", height=page.locator("#choices .card").nth(2).bounding_box()["y"])
        page.get_by_role("link", name="Signal", exact=True).click()
        expect(page.locator("#advice-title")).to_have_text("The signal is good")
        page.wait_for_timeout(9000)
        save(page, "signal")
        page.get_by_role("link", name="Feedback", exact=True).click()
        page.get_by_role("button", name="Play the game").click()
        play(page, PATIENCE_MS / 1000)
        save(page, "game")


def commands(page: Page) -> None:
    with showing(page, "feedback", "demo", "--no-browser"):
        page.keyboard.press("d")
        page.keyboard.down("ArrowDown")
        wait_for_baseline(page)
        for key in ("ArrowLeft", "ArrowRight", "ArrowLeft", "ArrowRight"):
            page.keyboard.down("ArrowDown")
            page.wait_for_timeout(5000)
            page.keyboard.up("ArrowDown")
            page.keyboard.press(key, delay=3500)
        save(page, "commands")


def calibration(page: Page) -> None:
    with showing(page, "feedback", "demo", "--no-browser", "--device", "unicorn", "--learn"):
        wait_for_baseline(page)
        page.get_by_role("link", name="Calibrate", exact=True).first.click()
        page.get_by_role("button", name="Start calibration").click()
        expect(page.locator("#outcome-title")).to_contain_text("Done")
        page.wait_for_timeout(1000)
        save(page, "calibrate", height=bottom(page, "#scores") + 8)


def choose(page: Page) -> None:
    with showing(page, "feedback", "demo", "--no-browser"):
        wait_for_baseline(page)
        page.get_by_role("link", name="Choose", exact=True).click()
        page.get_by_label("Question").fill("What would you like to drink?")
        page.get_by_label("Options").fill("Tea\nCoffee\nWater\nNothing")
        page.get_by_role("button", name="Ask").click()
        expect(page.locator("#choice-step")).to_have_text("Step 2")
        expect(page.locator("#groups")).to_be_visible()
        save(page, "choose")


def placing(page: Page) -> None:
    write_days(Path())
    numbered = ",".join(f"Ch{number}" for number in range(1, len(CHANNELS) + 1))
    with running("replay", "day1.edf", "--channel-names", numbered), showing(page, "signal", "run"):
        page.get_by_role("button", name="Place the columns").click()
        for site in CHANNELS[:5]:
            page.locator(f"[data-site={site}]").click()
        page.locator("#placing").scroll_into_view_if_needed()
        page.wait_for_timeout(8000)  # so that the traces are full
        save(page, "placing")


def wiring(page: Page) -> None:
    with showing(page, "signal", "demo", "--no-browser", "--device", "cyton"):
        page.set_viewport_size({"width": WIDTH, "height": 900})
        page.get_by_role("button", name="Place the columns").click()
        page.get_by_role("button", name="recommended").click()
        with_few_colours(picture(page.locator("#placing").screenshot())).save(IMAGES / "wiring.png")


def headsets(page: Page) -> None:
    with showing(page, "headsets", "demo", "--no-browser", "--headsets", 3, "--device", "balert"):
        expect(page.locator("#headset-count")).to_have_text("3 of 3 live")
        page.wait_for_timeout(25_000)
        save(page, "headsets", height=bottom(page, "#headset-cards") + 12)


def history(page: Page) -> None:
    for day in write_days(Path()):
        run("predict", day, "--person", "Ada", "--learn")
    with showing(page, "history", "run"):
        expect(page.locator("#sessions tr")).to_have_count(5)
        save(page, "history")


def report(page: Page) -> None:
    write_days(Path())
    run("calibrate", "day1.edf", "day2.edf", "--out", "mine.onnx")
    run("evaluate", "day3.edf", "--model", "mine.onnx", "--report", "report.html")
    page.goto(Path("report.html").resolve().as_uri())
    save(page, "report", height=760)


def network(page: Page) -> None:
    write_days(Path())
    guide = (ROOT / "docs" / "guides" / "own-network.md").read_text("utf-8")
    epochs, keras, _ = re.findall(r"```python\n(.*?)```", guide, re.S)
    subprocess.run([sys.executable, "-c", epochs + keras], check=True)
    for command in re.findall(r"^bci-stream ((?:import|evaluate) .*)", guide.replace("\\\n", ""), re.M):
        run(*command.split())
    page.goto(Path("report.html").resolve().as_uri())
    top = page.get_by_role("heading", name="What the model uses").bounding_box()["y"] - 10
    save(page, "network", top, bottom(page, "body") - top)


SCENES = {
    scene.__name__: scene
    for scene in (
        animation,
        session,
        commands,
        calibration,
        choose,
        placing,
        wiring,
        headsets,
        history,
        report,
        network,
    )
}


def keep_apart() -> None:
    """Programs started from now on see only each other's streams, on this machine, and no real person."""
    settings = (ROOT / "tests" / "lsl_api.cfg").read_text()
    Path("lsl.cfg").write_text(settings.replace("[lab]", f"[lab]\nSessionID = {uuid.uuid4().hex}"))
    os.environ.update(LSLAPICFG="lsl.cfg", BCI_STREAM_PEOPLE="people", ORT_DISABLE_TELEMETRY="1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", help=f"default: all of {', '.join(SCENES)}")
    names = parser.parse_args().scenes or list(SCENES)
    if unknown := set(names) - set(SCENES):
        parser.error(f"there is no scene {unknown.pop()}")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=NO_NETWORK)
        for name in names:
            with TemporaryDirectory() as folder, chdir(folder):
                keep_apart()
                page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT})
                SCENES[name](page)
                page.close()
            print("Made", name, flush=True)


if __name__ == "__main__":
    main()
