"""Which libraries load, how to mend the rest and, on request, which radios are in reach.

Each group of libraries is tried in a process of its own, since a broken driver can crash or hang whatever loads it.
"""

import importlib
import importlib.metadata
import json
import os
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from testbed.errors import OtfsError

__all__ = ["Diagnosis", "Finding", "diagnose"]

TIMEOUT_S = 60.0

_REQUIRED = ("numpy", "scipy", "numba", "zarr", "matplotlib", "sigmf")
_OPTIONAL = ("distributed", "s3fs", "xarray", "h5py")
# What is tried: the function that tries it, and the fix if that crashes.
_GROUPS = {
    "python": ("testbed.doctor:_packages", "Install otfs-testbed into a new virtual environment."),
    "pluto": (
        "testbed.radios.pluto:diagnose",
        "sudo apt install --reinstall libiio0; pip install --force-reinstall pylibiio==0.25",
    ),
    "soapy": (
        "testbed.radios.soapy:diagnose",
        "Run SoapySDRUtil --info to see which module fails, then remove or reinstall it.",
    ),
}
# Where radios are looked for: the group that does it, the function with its arguments, and the fix if that fails.
_SEARCHES = {
    "search for Plutos on USB": (
        "pluto",
        ("testbed.radios.pluto:discover", "usb"),
        "Install Analog Devices' udev rules for the Pluto, or use pluto:ip:192.168.2.1, which needs none.",
    ),
    "search for Plutos on the network": (
        "pluto",
        ("testbed.radios.pluto:discover", "ip"),
        "sudo apt install avahi-daemon and start it, or give the address: pluto:ip:192.168.2.1 as delivered.",
    ),
    "search for SoapySDR devices": ("soapy", ("testbed.radios.soapy:discover",), "Run SoapySDRUtil --find to see why."),
}


@dataclass(frozen=True)
class Finding:
    """One library or module. `group` says what needs it: "python", or the driver "pluto" or "soapy"."""

    group: str
    name: str
    ok: bool
    detail: str
    fix: str


@dataclass(frozen=True)
class Diagnosis:
    """`radios` holds URIs fit for `radio.uri`, and is None unless they were looked for."""

    libraries: tuple[Finding, ...]
    radios: tuple[str, ...] | None


def diagnose(find: bool = False) -> Diagnosis:
    """Try every library. Only `find` looks for radios, which broadcasts on the local network."""
    with ThreadPoolExecutor() as pool:
        libraries = [finding for findings in pool.map(_try_group, _GROUPS) for finding in findings]
    if not find:
        return Diagnosis(tuple(libraries), None)
    radios: list[str] = []
    for name, (group, call, fix) in _SEARCHES.items():  # in turn: a USB radio answers one program at a time
        try:
            radios += _call_apart(*call)
        except OtfsError as error:
            library = next(found for found in libraries if found.group == group)
            libraries.append(Finding(group, name, False, str(error), fix if library.ok else library.fix))
    return Diagnosis(tuple(libraries), tuple(radios))


def _try_group(group: str) -> list[Finding]:
    function, fix = _GROUPS[group]
    try:
        return [Finding(group, *finding) for finding in _call_apart(function)]
    except OtfsError as error:
        return [Finding(group, f"{group} libraries", False, str(error), fix)]


def _call_apart(function: str, *arguments: str) -> Any:
    """What "module:function" returns in a new process. The answer goes by file, as libraries print what they like."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        answer = Path(folder, "answer.json")
        command = [sys.executable, "-P", "-m", __name__, function, str(answer), *arguments]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        try:
            status = subprocess.run(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment, timeout=TIMEOUT_S
            ).returncode
        except subprocess.TimeoutExpired:
            raise OtfsError(f"hung: no answer within {TIMEOUT_S:g} s") from None
        if not answer.exists():
            output.seek(0)
            last_words = output.read().decode(errors="replace").strip().splitlines()[-1:]
            cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            raise OtfsError(": ".join([f"crashed ({cause})", *last_words]))
        outcome = json.loads(answer.read_text())
    if "error" in outcome:
        raise OtfsError(outcome["error"])
    return outcome["result"]


def _packages() -> list[tuple[str, bool, str, str]]:
    findings = []
    for name in (*_REQUIRED, *_OPTIONAL):
        label = f"{name} (optional)" if name in _OPTIONAL else name
        try:
            importlib.import_module(name)
            findings.append((label, True, importlib.metadata.version(name), ""))
        except Exception as error:
            absent = isinstance(error, ModuleNotFoundError) and error.name == name
            fix = f"pip install {name}" if absent else f"pip install --force-reinstall {name}"
            findings.append((label, False, "not installed" if absent else str(error), fix))
    return findings


def _answer(function: str, path: str, *arguments: str) -> None:
    module, name = function.split(":")
    try:
        outcome = {"result": getattr(importlib.import_module(module), name)(*arguments)}
    except Exception as error:
        outcome = {"error": str(error) or type(error).__name__}
    Path(path).write_text(json.dumps(outcome))
    os._exit(0)  # a driver's own exit handlers can hang as well


class _CallableModule(ModuleType):
    """`testbed.doctor` is this module, and also the function that stands for the command."""

    def __call__(self, find: bool = False) -> Diagnosis:
        return diagnose(find)


sys.modules[__name__].__class__ = _CallableModule

if __name__ == "__main__":
    _answer(*sys.argv[1:])
