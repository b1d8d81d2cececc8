"""What all tests share: the recordings, the command line and the rule on networks."""

import gc
import json
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# On a busy machine, a job with no count of workers would start them only because it had waited.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--radio", metavar="URI", help="run the radio suite on this hardware")
    parser.addoption("--radio-tx-gain", type=float, metavar="DB", help="the transmit gain that --radio may use")
    parser.addoption("--radio-carrier", type=float, metavar="HZ", help="the carrier that --radio may use")
    parser.addoption("--no-skips", action="store_true", help="a skipped test fails")


def pytest_collection_finish():
    gc.freeze()  # The modules stay to the end, so no search for cycles need walk them.


def pytest_runtest_setup(item):
    if item.get_closest_marker("isolated") and [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.skip("needs a network namespace with only lo, which scripts/test makes where the system allows it")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"skipped under --no-skips: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def no_syncs():
    """A killed process loses nothing that it wrote, so syncs only cost time. Their order has its own test."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        yield


@pytest.fixture(scope="session")
def recordings():
    if not os.environ.get("OTFS_RECORDINGS"):
        pytest.skip("OTFS_RECORDINGS does not name a folder of real recordings")
    return Path(os.environ["OTFS_RECORDINGS"])


@pytest.fixture
def undrawn(monkeypatch):
    """A report's figures are built but not turned into files' bytes, which is most of its time."""
    monkeypatch.setattr("testbed.reporting.page.rendering.rendered", lambda figure, kind: b"")


@pytest.fixture
def unsaved(monkeypatch):
    """A report's figures are drawn once, so that they can still fail to, but not saved as PNG and PDF."""
    from testbed.plotting.canvas import paper_style

    @paper_style()
    def drawn(figure, kind):
        if kind == "png":
            figure.draw_without_rendering()
        return b""

    monkeypatch.setattr("testbed.reporting.page.rendering.rendered", drawn)


@pytest.fixture(scope="session")
def warm_otfs():
    """The path of an `otfs` that starts at once. Only Linux can fork safely with these libraries loaded."""
    if sys.platform != "linux":
        yield Path(sys.executable).with_name("otfs")
        return
    with tempfile.TemporaryDirectory() as folder:  # A socket's path must be short.
        command = [sys.executable, "-P", Path(__file__).with_name("warm.py"), folder]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
            assert server.stdout.readline() == b"ready\n"
            yield Path(folder, "otfs")


@pytest.fixture
def otfs(tmp_path, request):
    """Run the command in its own process, in tmp_path. With --json, the result's `.json` is what it printed."""

    cold = request.node.get_closest_marker("cold")
    start = [sys.executable, "-m", "testbed"] if cold else [request.getfixturevalue("warm_otfs")]

    def run(*arguments, status=0, **options):
        command = [*start, *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600, **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        if "--json" in arguments and done.stdout:
            done.json = json.loads(done.stdout)
        return done

    return run
