"""The entry point: help, failures and exit statuses."""

import errno
import json
import logging
import os
import re
import signal
import subprocess
import sys
import warnings
from importlib.metadata import version

import numpy as np
import pytest
from scipy.signal import resample_poly

from calibration import ProfileError
from captures import DamageError, DiskError, FormatError, StoreError
from captures.formats.output import new_file
from testbed.campaign import load_campaign, template
from testbed.cli import main
from testbed.cli.app import COMMANDS
from testbed.errors import InputError, OtfsError, RadioError, require_extra
from tests.captures.stores import small_store


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run the command line in this process; gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("OTFS_TRACEBACK", raising=False)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(arguments)
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def failing(command, monkeypatch):
    def run(error):
        def fail(*_, **__):
            raise error

        monkeypatch.setattr(template, "write_template", fail)
        return command("init")

    return run


def test_help_lists_every_command_and_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "testbed", "--help"], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "zarr", "matplotlib", "scipy", "pydantic"}
    assert re.findall(r"(?m)^  (\S+)", done.stdout.partition("Commands:")[2]) == list(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(command, name):
    status, output, _ = command(name, "--help")
    assert (status, output.split()[:3]) == (0, ["Usage:", "otfs", name])


def test_version(command):
    assert command("--version") == (0, f"otfs {version('otfs-testbed')}\n", "")


@pytest.mark.cold
def test_shell_completion(otfs):
    asked = {"_OTFS_COMPLETE": "complete_bash", "COMP_WORDS": "otfs ini", "COMP_CWORD": "1"}
    assert otfs(env=os.environ | asked).stdout.split() == ["init"]


@pytest.mark.parametrize("arguments", [["nosuch"], ["init", "--nosuch"], ["init", "a.toml", "--out", "b.toml"]])
def test_bad_usage(command, arguments):
    status, output, errors = command(*arguments)
    assert (status, output) == (2, "")
    assert "Error" in errors


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (InputError("[bold]cause[/x]"), 2, "[bold]cause[/x]"),
        (StoreError("cause"), 2, "cause"),
        (FormatError("cause"), 2, "cause"),
        (ProfileError("cause"), 2, "cause"),
        (FileNotFoundError(errno.ENOENT, "No such file", "x.bin"), 2, "x.bin: No such file"),
        (OSError(errno.EROFS, "Read-only file system", "a.toml"), 2, "a.toml: Read-only"),
        (DamageError("cause"), 1, "cause"),
        (DiskError("cause"), 1, "cause"),
        (RadioError("cause"), 1, "cause"),
        (OSError(errno.ENOSPC, "No space left on device"), 1, "Free some space"),
        (BrokenPipeError(errno.EPIPE, "Broken pipe"), 1, "Broken pipe"),
        (MemoryError(), 1, "out of memory"),
        (KeyboardInterrupt(), 1, "Interrupted"),
        (EOFError("two\nlines"), 1, "EOFError: two lines (set OTFS_TRACEBACK=1"),
    ],
)
def test_a_failure_is_one_line_and_a_status(failing, error, status, words):
    code, output, errors = failing(error)
    assert (code, output, errors.count("\n")) == (status, "", 1)
    assert words in errors


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_termination_leaves_no_half_written_file(command, monkeypatch, tmp_path, number):
    def write(path, *_, **__):
        assert signal.getsignal(number) != signal.SIG_DFL  # which would end the tests
        with new_file(path, overwrite=False):
            signal.raise_signal(number)

    monkeypatch.setattr(template, "write_template", write)
    before = signal.signal(number, signal.SIG_DFL)
    try:
        assert command("init") == (1, "", "Interrupted.\n")
    finally:
        assert signal.signal(number, before) == signal.SIG_DFL
    assert not list(tmp_path.iterdir())


def test_simulate_replaces_only_earlier_rows_unasked(command, tmp_path):
    simulate = ("simulate", "--set", "frames=2", "--set", "channel.ebn0_db=8", "--no-report", "--out")
    (tmp_path / "mine.csv").write_text("mine")
    assert command(*simulate, "mine.csv")[0] == 2
    assert (tmp_path / "mine.csv").read_text() == "mine"
    assert command(*simulate, "mine.csv", "--overwrite")[0] == command(*simulate, "mine.csv")[0] == 0
    status, _, errors = command(*simulate, str(small_store(tmp_path / "store")))
    assert (status, "inside the store" in errors) == (2, True)


def test_simulate_gives_its_rows_where_it_cannot_write(command, tmp_path):
    (tmp_path / "results").touch()
    status, output, errors = command("simulate", "--set", "frames=2", "--set", "channel.ebn0_db=8", "--json")
    assert (status, json.loads(output)["rows"][0]["frames"]) == (0, 2)
    assert "not written" in errors


def test_a_damaged_store_is_resumed_as_its_error_advises(command, tmp_path, unsaved):
    keys = ("--set", "frames=4", "--set", "frame.burst_frames=2", "--set", "channel.ebn0_db=8")
    command("run", "--out", "a.zarr", "--no-decode", *keys)
    (tmp_path / "a.zarr/captures/000000/iq/c.0.0").unlink()
    status, _, errors = command("run", "--out", "a.zarr", "--resume")
    assert (status, "--skip-damaged" in errors) == (1, True)
    status, output, _ = command("run", "--out", "a.zarr", "--resume", "--skip-damaged", "--json")
    assert (status, json.loads(output)["rows"][0]["frames"]) == (0, 2)


def test_the_wifi_channel_can_be_named_by_the_campaigns_key(command, recordings):
    samples = np.fromfile(recordings / "dot11/conducted_dot11a_36mbps.dat", "<i2").reshape(-1, 2) @ [1, 1j]
    np.save("a.npy", resample_poly(samples / 32768, 2, 1))
    command("import", "a.npy", "--sample-rate", "40e6", "--out", "a.zarr")
    decode = ("decode", "a.zarr", "--waveform", "dot11", "--json", "--set", "radio.bandwidth_hz=20 MHz")
    assert sum(packet["fcs_ok"] for packet in json.loads(command(*decode)[1])["packets"]) == 18
    assert command(*decode, "--bandwidth", "10e6")[0] == 2


def test_a_traceback_on_request(failing, monkeypatch):
    monkeypatch.setenv("OTFS_TRACEBACK", "1")
    assert "Traceback" in failing(KeyError())[2]


def test_a_closed_pipe_is_quiet(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [sys.executable, "-m", "testbed", "init", "--json"]
    done = subprocess.run(arguments, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


def test_each_warning_is_shown_once(command, monkeypatch):
    def warn(*_, **__):
        for _ in range(2):
            logging.getLogger("captures.any").warning("odd %s", "[file]")
            warnings.warn("from a library", stacklevel=1)

    monkeypatch.setattr(template, "write_template", warn)
    assert command("init")[::2] == (0, "Warning: odd [file]\nWarning: from a library\n")


def test_a_missing_extra_names_its_install_command():
    assert require_extra("errno", "dask") is errno
    with pytest.raises(OtfsError, match=r'pip install "\.\[dask\]"'):
        require_extra("otfs_testbed_absent_module", "dask")


def test_init(otfs, tmp_path):
    printed = otfs("init", "--out", "a/b.toml", "--set", "frames=1e3", "--set", "channel.ebn0_db=inf", "--json").json
    assert load_campaign(printed["campaign"]) == load_campaign(tmp_path / printed["path"])
    assert printed["campaign"]["frames"] == 1000
    assert "exists" in otfs("init", "a/b.toml", status=2).stderr
