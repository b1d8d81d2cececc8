"""What `otfs doctor` says about SoapySDR."""

from pathlib import Path

from testbed.device_api.soapy.build import BUILD_FIX, built_module
from testbed.device_api.soapy.library import LIBRARY_FIX, library
from testbed.errors import RadioError
from testbed.radios.soapy.device import find_devices
from testbed.radios.soapy.modules import load_modules, module_fix

Finding = tuple[str, bool, str, str]  # name, whether it works, detail, fix

# Enough to open one device again. Labels and the like may hold commas, which the markup cannot.
_IDENTIFYING = ("driver", "remote", "remote:driver", "type", "serial", "addr", "address", "uri", "hostname")


def diagnose() -> list[Finding]:
    """The library, each module, and the emulator's module. Looks for no device."""
    try:
        findings = [("SoapySDR", True, library().SoapySDR_getLibVersion().decode(), "")]
    except RadioError as error:
        return [("SoapySDR", False, str(error).removesuffix(LIBRARY_FIX).strip(), LIBRARY_FIX)]
    modules = load_modules()
    for module in modules:
        name = f"SoapySDR module {', '.join(module.drivers) or Path(module.path).name}"
        fix = f"Reinstall or remove {module.path}: it and SoapySDR must be built for each other."
        findings.append((name, False, module.problem, fix) if module.problem else (name, True, module.version, ""))
    if not any("uhd" in module.drivers for module in modules):
        findings.append(("SoapySDR module uhd", False, "not installed; USRPs need it", module_fix("uhd")))
    return [*findings, _emulator_module()]


def discover() -> list[str]:
    """URIs of the devices in reach. Every module scans, some of them by broadcast."""
    load_modules()
    devices = find_devices({})
    return ["soapy:" + ",".join(f"{key}={each[key]}" for key in _IDENTIFYING if each.get(key)) for each in devices]


def _emulator_module() -> Finding:
    name = "the emulator's SoapySDR module"
    try:
        return name, True, f"built in {built_module().parent}", ""
    except RadioError as error:
        detail = str(error).removesuffix(BUILD_FIX).strip()
        return name, False, detail, BUILD_FIX if detail != str(error) else detail
