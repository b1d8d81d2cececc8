"""Whatever is wrong with the cache of compiled kernels, they give their results."""

import errno
import logging
import runpy
import sys
import types

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

SOURCE = "from dsp.jit import kernel\n@kernel\ndef scaled(x):\n    return {} * x\n"


@pytest.fixture
def fresh(tmp_path, monkeypatch, caplog):
    """Call a kernel as a new process would. Gives its result and what was said."""
    caplog.set_level(logging.INFO, "dsp.jit")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setitem(sys.modules, "scaling", types.ModuleType("scaling"))

    def call(factor=2):
        caplog.clear()
        file = tmp_path / "scaling.py"
        file.write_text(SOURCE.format(factor))
        return runpy.run_path(str(file), run_name="scaling")["scaled"](21), " ".join(caplog.messages)

    return call


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("kept_bytes", [0, 40])
def test_a_damaged_file_is_compiled_and_written_again(fresh, tmp_path, ending, kept_bytes):
    first = fresh()
    assert first[0] == 42 and first[1].startswith("Compiling")
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(file.read_bytes()[:kept_bytes])
    assert (fresh(), fresh()) == (first, (42, ""))


def test_after_a_full_disk_no_old_code_is_run(fresh, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    fresh(2)
    with monkeypatch.context() as patch:  # The index is written, and then nothing more.
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        patch.setattr(IndexDataCacheFile, "flush", full)
        result, said = fresh(30)
    assert result == 630 and "NUMBA_CACHE_DIR" in said
    assert fresh(30)[0] == 630


def test_no_folder_for_the_cache(fresh, tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "__pycache__"))
    result, said = fresh()
    assert result == 42 and "cannot be kept" in said
