"""The first start of a board whose wiring is its owner's choice."""

import sys

import pytest

from bci_stream.recordings.simulator import SimulatedPerson
from tests.boards.terminals import Cyton
from tests.browser.rig import Program, double_click
from tests.live.rig import until

expect = pytest.importorskip("playwright.sync_api").expect
pytest.importorskip("brainflow")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")]

TUTORIAL = ["C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "O2"]


def test_the_page_asks_once_and_the_answer_holds_in_another_folder(tabs, tmp_path):
    with Cyton(tmp_path / "dongle", SimulatedPerson(TUTORIAL, 250).read(10_000)) as cyton:
        flags = ("run", "--board", "cyton", "--serial-port", cyton.path, "--people", tmp_path / "people")
        with Program(tmp_path, *flags) as service:
            operator, player = tabs(service.url), tabs(service.url + "#feedback")
            expect(player.locator("#wiring-question")).to_be_visible()
            expect(player.locator("#recent")).to_be_hidden()
            expect(operator.get_by_role("button", name="Ultracortex")).to_have_attribute(
                "aria-pressed", "true"
            )
            assert until(lambda: service.printed("stderr").count("Warning")) == 1

            operator.get_by_label("Column 1").select_option("C3")
            expect(operator.get_by_label("Column 3")).to_have_value("C3")
            expect(operator.locator("#place-clash")).to_contain_text("Columns 1 and 3 share C3")
            expect(operator.locator("#place-save")).to_be_disabled()
            operator.get_by_role("button", name="tutorial").click()
            double_click(operator, operator.locator("#place-save"))
            expect(operator.locator("#sites text")).to_have_text(TUTORIAL)
            expect(player.locator("#wiring-question")).to_be_hidden()

            cyton.unplug()
            expect(operator.locator("#advice-detail")).to_contain_text("There is no serial port")
            expect(player.locator("#hold-title")).to_have_text("The stream is lost")
            expect(player.locator("#hold-detail")).to_be_hidden()
            operator.close()
            player.close()
            assert service.stop() == 0
        assert len(list((tmp_path / "people/headsets").iterdir())) == 1

        cyton.plug()
        (tmp_path / "elsewhere").mkdir()
        with Program(tmp_path / "elsewhere", *flags, "--device", "cyton") as service:
            page = tabs(service.url)
            expect(page.locator("#sites text")).to_have_text(TUTORIAL)
            expect(page.locator("#place")).to_be_visible()
            assert "Warning" not in service.printed("stderr")
            page.close()
