"""The page in Chromium, on the virtual Pluto."""

import json
import re

import pytest

from tests.testbed.monitor.watching import AIR, monitor, on, options
from tests.testbed.plutos import virtual_plutos

pytestmark = pytest.mark.isolated
MARKUP = "<img src=x onerror=alert(1)>&amp;.toml"
BLUE_PIXELS = """canvas => {
    const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, k) => k % 4 == 0 && data[k + 3] > 99 && data[k + 2] > red + 60).length;
}"""


def test_the_page_follows_the_radio_in_two_tabs_and_says_why_it_stopped(tmp_path, browser):
    from playwright.sync_api import expect

    expect.set_options(timeout=120_000)
    file, requests, problems = tmp_path / MARKUP, [], []
    file.write_text("radio.rx_gain_db = 34")
    tab, narrow = browser.new_page(), browser.new_page(viewport={"width": 400, "height": 300})
    tab.on("request", lambda request: requests.append(request.url))
    for event in ("console", "pageerror", "dialog", "requestfailed"):
        tab.on(event, lambda what: problems.append(what))
    with (
        virtual_plutos(overrides=AIR | {"impairments.cfo_hz": 12.5e3}) as (air, pluto),
        monitor(file, "--transmit", "--json", *options(on(pluto))) as process,
    ):
        url = json.loads(process.stdout.readline())["url"]
        tab.goto(url)
        expect(tab.locator("#hint")).to_have_text("No fault found.")
        assert air.transmitting
        # The emulator's air has an Eb/N0 of 30 dB, and QPSK at rate 1/2 has about one bit in a symbol.
        figures = [float(tab.text_content(name).split()[0]) for name in ("#snr", "#cfo")]
        assert figures == [pytest.approx(30, abs=1.5), pytest.approx(12.5, abs=0.1)]
        assert tab.locator("#waveforms h2").all_text_contents() == ["otfs", "ofdm"]
        assert all(text.startswith("Frame errors: 0 of") for text in tab.locator(".errors").all_text_contents())
        drawn = tab.locator("#spectrum, .constellation, .response").evaluate_all(f"all => all.map({BLUE_PIXELS})")
        assert len(drawn) == 5 and min(drawn) > 100

        file.write_text("radio.rx_gain_db = 58")
        narrow.goto(url)
        for each in tab, narrow:
            expect(each.locator("#hint")).to_have_text(re.compile(r"clipping: lower radio.rx_gain_db by 1[123] dB"))
        assert narrow.evaluate("document.documentElement.scrollWidth") <= 400
        narrow.close()

        file.write_text("[radio")
        expect(tab.locator("#status")).to_contain_text(MARKUP)
        assert tab.locator("img").count() == 0
        assert problems == [] and all(request.startswith(url) for request in requests)

        air.faults.inject("disconnect")
        assert process.wait(60) == 1 and "Traceback" not in process.stderr.read()
        expect(tab.locator("body")).to_have_class("stale")
        expect(tab.locator("#hint")).to_contain_text("Its transmitter is off. Check its cable and power.")
        assert not air.transmitting
