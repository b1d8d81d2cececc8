"""The second process that compiles beside a first command."""

import runpy
import subprocess
import sys
import types

import numba
import pytest

from testbed import workers
from testbed.cli.compiling import compiling_on_two_cores


@pytest.fixture
def started(monkeypatch):
    processes, start = [], subprocess.Popen
    monkeypatch.setattr(workers, "cores", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: processes.append(start(*a, **k)) or processes[-1])
    return processes


@pytest.fixture
def use_kernel(tmp_path, monkeypatch):
    """Call a kernel as a new process would. It is compiled the first time, and then comes from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setitem(sys.modules, "same", types.ModuleType("same"))
    (file := tmp_path / "same.py").write_text("from dsp.jit import kernel\n@kernel\ndef same(x):\n    return x\n")
    return lambda value=1: runpy.run_path(str(file), run_name="same")["same"](value)


def test_one_process_runs_to_its_end_whatever_lies_in_the_folder(started, use_kernel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if folder])
    (tmp_path / "numpy.py").write_text("raise SystemExit(3)")
    with compiling_on_two_cores(None):
        use_kernel(1), use_kernel(1.0)
        assert [process.wait(timeout=300) for process in started] == [0]


def test_it_ends_with_the_command_and_is_not_started_for_a_kernel_in_the_cache(started, use_kernel):
    with pytest.raises(KeyboardInterrupt), compiling_on_two_cores(2):
        use_kernel()
        raise KeyboardInterrupt
    with compiling_on_two_cores(2):
        use_kernel()
    use_kernel(1.0)
    assert len(started) == 1 and started[0].returncode is not None


@pytest.mark.parametrize(("asked", "cores"), [(1, 2), (None, 1)])
def test_one_worker_or_one_core_gets_none(started, use_kernel, monkeypatch, asked, cores):
    monkeypatch.setattr(workers, "cores", lambda: cores)
    with compiling_on_two_cores(asked):
        assert use_kernel() == 1
    assert not started
