"""What the person sees when the signal is bad, through real LSL and two tabs."""

import numpy as np
import pytest

from tests.browser.rig import Headset, double_click, requests_of

pytestmark = pytest.mark.slow

expect = pytest.importorskip("playwright.sync_api").expect

RANDOM = np.random.default_rng(0)


def test_a_bad_baseline_is_retaken_and_a_dead_lead_and_a_cap_on_the_table_are_explained(tabs, tmp_path):
    with Headset() as headset, headset.service(tmp_path, "--task", "rest-active") as service:
        channels = headset.profile.channels
        at_the_back = np.array([{"POz": 90, "P3": 50, "P4": 50}.get(name, 10) for name in channels])
        operator, player = tabs("about:blank"), tabs(f"{service.url}#feedback")
        requests = requests_of(operator)
        operator.goto(f"{service.url}#signal")
        expect(operator.locator("#advice-title")).to_have_text("Sit still, and keep your eyes open")

        headset.spoil = lambda samples, t: samples + np.outer(np.sin(2 * np.pi * 10 * t), at_the_back)
        double_click(player, player.get_by_role("button", name="New baseline"))
        headset.speed = 4
        problem = player.locator("#baseline-problem")
        expect(problem).to_contain_text("The eyes seemed closed during the baseline")
        headset.spoil = lambda samples, t: samples
        expect(player.locator("#headline")).to_have_text("Sit still, eyes open")
        expect(problem).to_be_hidden()
        expect(operator.locator("#state")).to_have_text("Live")
        assert requests == [{"type": "take_baseline"}]

        is_c3 = np.array(channels) == "C3"
        headset.spoil = lambda samples, t: np.where(is_c3, RANDOM.normal(0, 1, samples.shape), samples)
        expect(operator.locator("#faults")).to_contain_text("C3: flat. Check the contact")
        expect(operator.locator("#faults")).to_contain_text("C3: interpolated")

        headset.spoil = lambda samples, t: RANDOM.normal(
            300 * np.sin(100 * np.pi * t)[:, None], 20, samples.shape
        )
        expect(player.locator("#hold-title")).to_have_text("The cap does not seem to be on a head")
        expect(operator.locator("#electrode-count")).to_have_text("0 of 9 good")
        expect(player.locator("#game")).to_be_disabled()

        headset.spoil = lambda samples, t: samples
        expect(operator.locator("#electrode-count")).to_have_text("9 of 9 good")
        expect(player.locator("#game")).to_be_enabled()
