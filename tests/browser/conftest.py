import os
import shutil
from pathlib import Path

import pytest

from tests.browser.rig import PATIENCE_S

QUIET = [
    "--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic",
    "--no-first-run",
]  # fmt: skip


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="module")
def browser():
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        unavailable("needs Playwright: install the dev extra")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        named = (os.environ.get("BCI_STREAM_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
        path = next(filter(None, map(shutil.which, named)), playwright.chromium.executable_path)
        if not Path(path).exists():
            unavailable("needs Chromium: run `playwright install chromium`, or set BCI_STREAM_CHROMIUM")
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def console_errors():
    return []


@pytest.fixture
def tabs(browser, console_errors):
    """Opens pages. Any console error, or any request to another host, fails the test."""
    context = browser.new_context(viewport={"width": 1100, "height": 700})
    context.set_default_timeout(1000 * PATIENCE_S)
    addresses = []
    context.on("console", lambda line: line.type in ("error", "warning") and console_errors.append(line.text))
    context.on("weberror", lambda failure: console_errors.append(str(failure.error)))
    context.on("request", lambda request: addresses.append(request.url))

    def open_tab(url):
        page = context.new_page()
        page.goto(url)
        return page

    yield open_tab
    context.close()
    assert console_errors == []
    assert all(address.startswith("http://127.0.0.1:") for address in addresses)
