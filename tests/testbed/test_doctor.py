"""`otfs doctor`, on this machine's libraries and on broken ones put in their way."""

import ctypes.util
import importlib.metadata
import sys

import pytest

from testbed import doctor
from testbed.errors import RadioError
from testbed.radios.pluto import library
from tests.testbed.plutos import virtual_plutos

pytestmark = pytest.mark.isolated


@pytest.fixture(autouse=True)
def _working_libraries():
    with virtual_plutos(0):
        yield


@pytest.fixture
def pluto_only(monkeypatch):
    monkeypatch.setattr(doctor, "_GROUPS", {"pluto": doctor._GROUPS["pluto"]})
    monkeypatch.setattr(doctor, "_SEARCHES", {name: how for name, how in doctor._SEARCHES.items() if "Pluto" in name})


@pytest.fixture
def shadow(tmp_path, monkeypatch):
    """Put a module in front of the installed one."""
    monkeypatch.syspath_prepend(tmp_path)
    return lambda name, source: (tmp_path / f"{name}.py").write_text(source)


@pytest.mark.cold
def test_json_names_the_installed_versions_and_looks_for_no_radio(otfs):
    report = otfs("doctor", "--json").json
    found = {entry["name"]: entry for entry in report["libraries"]}
    for name in ("numpy", "zarr", "pylibiio", "pyadi-iio"):
        assert (found[name]["ok"], found[name]["detail"]) == (True, importlib.metadata.version(name))
    assert {entry["group"] for entry in found.values()} == {"python", "pluto", "soapy"}
    assert all(entry["ok"] or entry["fix"] for entry in found.values())
    assert report["radios"] is None


def test_a_mismatched_binding_is_shown_with_its_fix(pluto_only, shadow, capsys):
    from testbed.cli.doctor import doctor as command

    shadow("iio", "print('[red]noise'); raise AttributeError('libiio.so.0: undefined symbol: iio_scan')")
    command()
    shown = capsys.readouterr().out
    assert "does not fit libiio 0." in shown
    assert "If you need pylibiio:\n  pip install pylibiio==0.25" in shown
    assert "noise" not in shown


@pytest.mark.parametrize(
    ("source", "detail"),
    [("import os; os.kill(os.getpid(), 9)", "crashed (Killed)"), ("import time; time.sleep(99)", "hung")],
)
def test_a_library_that_crashes_or_hangs_is_a_finding(pluto_only, shadow, monkeypatch, source, detail):
    shadow("iio", source)
    if detail == "hung":
        monkeypatch.setattr(doctor, "TIMEOUT_S", 0.5)
    (finding,) = doctor.diagnose().libraries
    assert (finding.ok, finding.detail.startswith(detail), "reinstall" in finding.fix) == (False, True, True)


def test_only_find_searches_and_a_failed_search_spoils_no_other(pluto_only, monkeypatch, tmp_path):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/no-bus")  # so no Avahi daemon either
    calls, call_apart = [], doctor._call_apart
    monkeypatch.setattr(doctor, "_call_apart", lambda *call: calls.append(call) or call_apart(*call))
    assert doctor.diagnose().radios is None
    assert calls == [("testbed.radios.pluto:diagnose",)]
    diagnosis = doctor.diagnose(find=True)
    assert all(uri.startswith("pluto:usb:") for uri in diagnosis.radios)
    assert ("testbed.radios.pluto:discover", "usb") in calls
    failed = diagnosis.libraries[-1]
    assert (failed.name, failed.ok, "avahi-daemon" in failed.fix) == ("search for Plutos on the network", False, True)


def test_the_driver_says_what_is_missing_and_how_to_get_it(monkeypatch):
    monkeypatch.setattr(ctypes.util, "find_library", lambda name: None)
    monkeypatch.setitem(sys.modules, "adi", None)
    with pytest.raises(RadioError) as raised:
        library.load.__wrapped__()
    assert "libiio: the C library is not installed. Fix: sudo apt install libiio0" in str(raised.value)
    assert "pyadi-iio: not installed in this Python environment. Fix: pip install" in str(raised.value)
