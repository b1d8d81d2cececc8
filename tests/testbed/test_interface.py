"""The Python interface: `init`, `doctor`, and a user's file that hides one of our packages."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import testbed


def test_init_writes_a_campaign_that_loads(tmp_path):
    campaign = testbed.init(str(tmp_path / "c.toml"), {"frames": 7})
    assert campaign.frames == 7
    assert testbed.load_campaign(tmp_path / "c.toml") == campaign
    with pytest.raises(testbed.InputError, match="exists"):
        testbed.init(tmp_path / "c.toml")


def test_doctor_is_both_a_function_and_a_module(monkeypatch):
    monkeypatch.setattr(testbed.doctor, "_GROUPS", {"python": ("builtins:list", "")})
    assert testbed.doctor() == testbed.doctor.Diagnosis((), None) == sys.modules["testbed.doctor"].diagnose()


@pytest.mark.parametrize("own", ["dsp.py", "captures.py", "calibration.py", "dsp/__init__.py", "captures/data.bin"])
def test_a_file_that_shadows_a_package_is_named_and_not_run(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("open('mark', 'w')")
    (tmp_path / "script.py").write_text("import testbed, captures; testbed.Results")
    environment = os.environ | {"PYTHONPATH": str(Path(testbed.__file__).parents[1])}
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (f"{tmp_path / Path(own).parts[0]} shadows the package" in done.stderr) == own.endswith(".py")
    assert (done.returncode != 0, (tmp_path / "mark").exists()) == (own.endswith(".py"), False)
