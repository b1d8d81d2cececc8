"""The top of the demonstration's report."""

from pathlib import Path

import testbed

from .browser import browser_tab

_WIDTH = 1280


def draw(scratch: Path) -> bytes:
    testbed.run(None, store := scratch / "demo.zarr")
    page = testbed.report(store)
    with browser_tab(_WIDTH, 800) as tab:
        tab.goto(page.as_uri())
        last = tab.locator("#section-2 figure").first.bounding_box()
        assert last is not None
        return tab.screenshot(
            full_page=True, clip={"x": 0, "y": 0, "width": _WIDTH, "height": last["y"] + last["height"]}
        )
