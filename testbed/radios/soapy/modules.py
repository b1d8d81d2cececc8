"""SoapySDR's driver modules: which load, and how to get one that is missing."""

import os
from ctypes import c_size_t
from dataclasses import dataclass
from pathlib import Path

from testbed.device_api.soapy.build import built_module
from testbed.device_api.soapy.constants import EMULATOR_DRIVER
from testbed.device_api.soapy.library import INSTALL, library, stdout_to_stderr, take_kwargs, take_text, take_texts
from testbed.errors import RadioError

_PACKAGED = ("airspy", "audio", "bladerf", "hackrf", "redpitaya", "remote", "rtlsdr", "uhd")
_PACKAGES = {name: f"soapysdr-module-{name}" for name in _PACKAGED} | {"lime": "soapysdr-module-lms7"}


@dataclass(frozen=True)
class Module:
    """A module's file, and the drivers that it has registered; or what kept it from doing so."""

    path: str
    version: str
    drivers: tuple[str, ...]
    problem: str


_modules: dict[str, Module] = {}  # by path; a module stays loaded when its folder leaves the search path


def load_modules(*others: Path) -> list[Module]:
    """Load every module on SoapySDR's search path, which is read anew, and `others`. None of them scans for devices."""
    length = c_size_t()
    paths = [*take_texts(library().SoapySDR_listModules(length), length), *map(str, others)]
    with stdout_to_stderr():
        _modules.update({path: _load(path) for path in paths if path not in _modules})
    return list(_modules.values())


def require_driver(driver: str) -> Module:
    """The module with this driver. The emulator's own is built and loaded if need be."""
    modules = load_modules()
    if driver == EMULATOR_DRIVER and not any(driver in module.drivers for module in modules):
        modules = load_modules(built_module())
    for module in modules:
        if driver in module.drivers:
            return module
    present = ", ".join(sorted(name for module in modules for name in module.drivers)) or "none"
    broken = "".join(f"\n{module.path} did not load: {module.problem}" for module in modules if module.problem)
    raise RadioError(f"SoapySDR has no module for driver={driver} (it has: {present}). {module_fix(driver)}{broken}")


def module_fix(driver: str) -> str:
    """How to install the module with this driver."""
    if driver in _PACKAGES:
        return f"On Debian or Ubuntu: {INSTALL} {_PACKAGES[driver]}"
    if driver == "plutosdr":
        return "Build SoapyPlutoSDR from its source, or use a pluto: URI, which needs no SoapySDR."
    return "Check the spelling; install the device's SoapySDR module, or add its folder to SOAPY_SDR_PLUGIN_PATH."


def _load(path: str) -> Module:
    name = os.fsencode(path)
    failure = take_text(library().SoapySDR_loadModule(name))
    outcomes = take_kwargs(library().SoapySDR_getLoaderResult(name))
    problems = [*([] if failure.endswith("already loaded") else [failure]), *outcomes.values()]
    return Module(
        path,
        take_text(library().SoapySDR_getModuleVersion(name)),
        tuple(driver for driver, problem in outcomes.items() if not problem),
        "; ".join(filter(None, problems)),
    )
