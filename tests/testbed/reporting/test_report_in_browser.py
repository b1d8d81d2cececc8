import re
import shutil
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest

import testbed
from tests.testbed.reporting.pages import files_of, table_of

HOSTILE = '=<img src=x onerror="alert(1)">'
NOTES = "</td></table><script>document.title = 'taken'</script> {{ 7 * 7 }} &amp;"


@pytest.mark.cold
def test_the_page_loads_alone_and_text_stays_text(tmp_path, otfs, browser):
    store, swept = tmp_path / "=$\\frac{$ <b>#.zarr", ["=$\\nosuch$", "<i>b</i>"]
    campaign = {"frames": 4, "metadata": {HOSTILE: NOTES}, "sweep": {"radio.rx_antenna": swept}}
    testbed.run(campaign, store, workers=1)
    page = tmp_path / otfs("report", store.name, "--json").json["report"]
    alone = shutil.copy(page, tmp_path / "alone.html")

    tab, requests, problems = browser.new_page(), [], []
    tab.on("request", lambda request: requests.append(request.url))
    for event in ("console", "pageerror", "dialog", "requestfailed"):
        tab.on(event, lambda what: problems.append(what))
    tab.goto(alone.as_uri())
    assert problems == []
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    assert tab.title() == "Report on =$\\frac{$ <b>#"
    assert tab.locator("script, i, main b, img:not([src^='data:image/png'])").count() == 0
    text = tab.locator("body").text_content()
    assert all(each in text for each in (HOSTILE, NOTES, *swept))
    assert tab.evaluate("[...document.images].map(image => image.naturalWidth)") == [1050] * 10
    tab.set_viewport_size({"width": 400, "height": 800})
    assert tab.evaluate("document.documentElement.scrollWidth") <= 400

    links = tab.evaluate("[...document.querySelectorAll('.files a')].map(link => link.href)")
    assert {url2pathname(urlparse(link).path) for link in links} == {
        str(path) for path in files_of(page).iterdir() if path.suffix in (".pdf", ".png", ".csv")
    }
    for pdf in (path.read_bytes() for path in files_of(page).glob("*.pdf")):
        assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf) and b"/FontFile2" in pdf and b"/Type3" not in pdf
    first = table_of(page, "rows")[0]
    assert (first["source"], first["point.radio.rx_antenna"]) == ("'=$\\frac{$ <b>#", "'=$\\nosuch$")
