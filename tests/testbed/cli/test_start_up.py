"""What the user sees while a command loads and compiles."""

import logging
import signal
import subprocess
import sys
import time

import pytest

from testbed.campaign import template
from testbed.cli import main

INTERRUPTED_AT = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, about: event == "import" and about[0] == {!r} and signal.raise_signal(signal.SIGINT))
from testbed.cli import main
main(["run", "--out", "store"])
"""


@pytest.mark.parametrize("module", ["typer", "rich.cells", "numpy"])
def test_ctrl_c_while_a_module_loads(tmp_path, module):
    done = subprocess.run([sys.executable, "-c", INTERRUPTED_AT.format(module)], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (1, b"Interrupted.\n")


def as_an_import_error():
    try:
        signal.raise_signal(signal.SIGTERM)
    except KeyboardInterrupt:
        raise ImportError("numpy._core.multiarray failed to import") from None


def in_a_destructor():
    class Dying:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    Dying()
    for _ in range(2000):
        time.sleep(0.005)


@pytest.fixture
def init(monkeypatch, capsys):
    def run(work):
        monkeypatch.setattr(template, "write_template", lambda *_, **__: work())
        with pytest.raises(SystemExit) as ended:
            main(["init"])
        return ended.value.code, capsys.readouterr().err

    return run


@pytest.mark.parametrize("work", [as_an_import_error, in_a_destructor])
def test_an_interruption_that_a_library_hides_still_ends_the_command(init, work):
    assert init(work) == (1, "Interrupted.\n")


def test_compiling_is_announced_once(init):
    from dsp.jit import kernel

    def work():
        logging.getLogger("other").info("chatter")
        for function in eval("lambda: 1, lambda: 2"):  # With no file they have no cache.
            kernel(function)()

    status, errors = init(work)
    assert (status, errors.count("Compiling"), "Warning" in errors, "chatter" in errors) == (0, 1, False, False)


def test_a_run_does_not_load_the_slowest_parts_of_scipy():
    script = "import sys, testbed.measure.running, testbed.reporting; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert loaded & {"scipy.fft", "scipy.signal", "scipy.stats"} == {"scipy.fft"}
