import os
import sys
from contextlib import closing

import pytest

from tests.browser.rig import Headset, double_click, receive
from tests.live.desktop import Window, x_server
from tests.live.rig import stubborn_model, until

pytestmark = pytest.mark.slow

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.mark.skipif(sys.platform != "linux", reason="would press the keys of your own desktop")
def test_the_page_pauses_and_resumes_the_keys(tabs, tmp_path, monkeypatch):
    stubborn_model().save(tmp_path / "model.onnx")
    with x_server() as display, closing(Window(display)) as window:
        monkeypatch.setitem(os.environ, "DISPLAY", display)
        headset = Headset()
        with headset.service(tmp_path, "--model", "model.onnx", "--keys", "left=a") as service:
            page = tabs(service.url)
            double_click(page, page.get_by_role("button", name="Pause keys"))
            resume = page.get_by_role("button", name="Resume keys")
            expect(resume).to_be_visible()
            with service.client() as client, headset:
                receive(client, "command")
                receive(client, "prediction")
                assert window.keys() == []
                double_click(page, resume)
                until(window.keys)
                expect(page.locator("#keys")).not_to_be_focused()
                page.close()
