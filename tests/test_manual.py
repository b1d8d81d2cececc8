"""The manual's commands and examples work as written, and its links lead somewhere."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import pytest

import testbed
from testbed.radios.pluto import diagnose
from tests.testbed.radios.routes import need_soapy

ROOT = Path(__file__).parents[1]
MANUAL = [ROOT / "docs" / name for name in re.findall(r"(\S+\.md)$", (ROOT / "mkdocs.yml").read_text(), re.MULTILINE)]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LOADS_DRIVERS = [ROOT / "docs/tutorials/first-pluto.md", ROOT / "docs/how-to/emulator.md"]


@pytest.fixture
def clone(tmp_path, monkeypatch, warm_otfs):
    """Stand in a folder that has the examples, as a reader does."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", f"{warm_otfs.parent}{os.pathsep}{Path(sys.executable).parent}", prepend=os.pathsep)
    yield tmp_path
    sys.modules.pop("mine", None)


def follow(page):
    """Shell variables last to the end of the page, and so does an emulator, which a reader gives its own terminal."""
    variables = ""
    with ExitStack() as terminals:
        for language, code in BLOCK.findall(page.read_text()):
            if language == "python":
                exec(compile(code, page.name, "exec"), {})
            elif code.startswith("otfs emulate"):
                emulator = terminals.enter_context(subprocess.Popen(code.split(), stdout=subprocess.PIPE))
                terminals.callback(emulator.terminate)
                assert emulator.stdout.readline()
            elif re.fullmatch(r"\w+=\S+\n", code):
                variables += code
            else:
                command = ["bash", "-euo", "pipefail", "-c", variables + code]
                done = subprocess.run(command, capture_output=True, text=True, timeout=600)
                assert done.returncode == 0, f"{page.name}\n{code}\n{done.stderr}"
                assert page.parent.name != "tutorials" or "Warning" not in done.stderr, f"{code}\n{done.stderr}"


def test_the_pages_work_one_after_another_in_one_folder(clone):
    for page in PAGES:
        if page not in LOADS_DRIVERS:
            follow(page)


@pytest.mark.isolated
def test_the_pages_that_need_a_driver_work(clone):
    need_soapy()
    if missing := [name for name, ok, *_ in diagnose() if not ok]:
        pytest.skip(f"{missing} do not load")
    for page in LOADS_DRIVERS:
        follow(page)


def test_no_two_pages_write_the_same_output():
    """This covers the commands that need hardware too."""
    outputs = Counter(name for page in PAGES for name in set(re.findall(r"--out ([\w./-]+)", page.read_text())))
    assert outputs["first.zarr"] == 1
    assert [name for name, pages in outputs.items() if pages > 1] == []


def test_the_notebooks_detector_equals_the_built_in_one(clone):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    names = {}
    for cell in json.loads((ROOT / "examples" / "own-detector.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    plt.close(names["figure"])
    first = [row for row in names["results"].rows if (row["waveform"], row["iteration"]) == ("otfs", 1)]
    mine, ours = ([row["bit_errors"] for row in first if row["detector"] == name] for name in ("detect", "mmse"))
    assert sum(ours) > 50
    assert mine == pytest.approx(ours, abs=2)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    assert sorted(MANUAL) == sorted((ROOT / "docs").rglob("*.md"))
    assert [page for page in MANUAL if page.relative_to(ROOT).as_posix() not in PAGES[0].read_text()] == []


def test_the_source_names_only_pages_that_exist():
    folders = ("calibration", "captures", "dsp", "examples", "scripts", "testbed")
    files = [file for folder in folders for kind in ("*.py", "*.toml") for file in (ROOT / folder).rglob(kind)]
    named = {name for file in files for name in re.findall(r"docs/[\w/-]+\.md", file.read_text(encoding="utf-8"))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_citation_is_for_this_release():
    assert f"\nversion: {testbed.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_satellite_example_decodes_through_a_shift_of_one_subcarrier(tmp_path):
    keys = {"frames": 8, "channel.ebn0_db": 16}
    rows = testbed.run(ROOT / "examples" / "satellite.toml", tmp_path / "store", keys, workers=1).rows
    assert {(row["frames_lost"], row["bit_errors"], len(row["warnings"])) for row in rows} == {(0, 0, 0)}


def test_the_high_doppler_example_ranks_its_receivers_as_the_literature_does():
    keys = {"frames": 24, "channel.snr_db": 18}
    rows = testbed.simulate(ROOT / "examples" / "high-doppler.toml", keys, workers=1).rows
    ber = {(row["waveform"], row["detector"]): row["ber"] for row in rows}
    assert ber["otfs", "ep"] < ber["otfs", "lmmse"] < ber["ofdm", "lmmse"] < ber["ofdm", "weighted"]


def test_the_loopback_example_runs(tmp_path):
    rows = testbed.run(ROOT / "examples" / "loopback.toml", tmp_path / "store", {"frames": 8}, workers=1).rows
    assert [row["frames_lost"] for row in rows] == [0] * 5 * 4 * 3
