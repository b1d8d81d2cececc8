"""The manual's commands and examples work as written, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import testbed
from tests.testbed.radios.routes import need_soapy

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LOADS_DRIVERS = {"emulator.md", "radios.md"}


def with_blocks():
    for page in PAGES:
        if BLOCK.search(page.read_text()):
            yield pytest.param(page, id=page.name, marks=[pytest.mark.isolated] * (page.name in LOADS_DRIVERS))


@pytest.mark.parametrize("page", list(with_blocks()))
def test_a_pages_blocks_run_in_order(page, tmp_path, warm_otfs):
    if page.name == "emulator.md":
        need_soapy()
    environment = os.environ | {
        "PATH": os.pathsep.join([str(warm_otfs.parent), str(Path(sys.executable).parent), os.environ["PATH"]])
    }
    for language, code in BLOCK.findall(page.read_text()):
        command = ["bash", "-euo", "pipefail", "-c", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []


def test_the_satellite_example_decodes_through_a_shift_of_one_subcarrier(tmp_path):
    keys = {"frames": 8, "channel.ebn0_db": 16}
    rows = testbed.run(ROOT / "examples" / "satellite.toml", tmp_path / "store", keys, workers=1).rows
    assert {(row["frames_lost"], row["bit_errors"], len(row["warnings"])) for row in rows} == {(0, 0, 0)}


def test_the_loopback_example_runs(tmp_path):
    rows = testbed.run(ROOT / "examples" / "loopback.toml", tmp_path / "store", {"frames": 8}, workers=1).rows
    assert [row["frames_lost"] for row in rows] == [0] * 5 * 4 * 3
