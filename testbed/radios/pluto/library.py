"""Loading libiio, its Python binding and pyadi-iio, and saying how to mend whichever does not load."""

import ctypes
import ctypes.util
import importlib
import importlib.metadata
import importlib.util
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Literal

from testbed.device_api.prefixes import environment_libraries
from testbed.errors import RadioError

_INSTALL_LIBIIO = "sudo apt install libiio0 (Debian, Ubuntu), or conda install -c conda-forge 'libiio<1'"
_INSTALL_BINDING = "pip install pylibiio==0.25"
_INSTALL_PYADI = "pip install 'pyadi-iio>=0.0.21' pylibiio==0.25"


def diagnose() -> list[tuple[str, bool, str, str]]:
    """(name, whether it loads, its version or what is wrong, the fix) for each layer, lowest first. Never scans."""
    layers: tuple[tuple[str, Callable[[], str], str], ...] = (
        ("libiio", _libiio_version, _INSTALL_LIBIIO),
        ("pylibiio", _binding_version, _INSTALL_BINDING),
        ("pyadi-iio", _pyadi_version, _INSTALL_PYADI),
    )
    findings: list[tuple[str, bool, str, str]] = []
    for name, version, fix in layers:
        lower = next((finding for finding in findings if not finding[1]), None)
        module = {"pylibiio": "iio", "pyadi-iio": "adi"}.get(name)
        if module and importlib.util.find_spec(module) is None:
            findings.append((name, False, "not installed in this Python environment", fix))
        elif lower:
            findings.append((name, False, f"cannot load without {lower[0]}", lower[3]))
        else:
            try:
                findings.append((name, True, version(), ""))
            except Exception as error:  # a binding that meets the wrong library fails in many ways
                findings.append((name, False, str(error), fix))
    return findings


@cache
def load() -> tuple[ModuleType, ModuleType, dict[str, str]]:
    """The modules `adi` and `iio`, and every layer's version."""
    findings = diagnose()
    faults: dict[str, str] = {}
    for name, ok, detail, fix in findings:
        if not ok:
            faults.setdefault(fix, f"{name}: {detail}. Fix: {fix}")
    if faults:
        raise RadioError("\n".join(["The Pluto driver cannot be loaded.", *faults.values()]))
    versions = {name: detail for name, _, detail, _ in findings}
    return importlib.import_module("adi"), importlib.import_module("iio"), versions


def discover(backend: Literal["usb", "ip"]) -> list[str]:
    """The URIs of the Plutos on USB, or by broadcast on the local network.

    pylibiio scans all backends as one, and so finds nothing on USB unless an Avahi daemon is running.
    """
    library = _libiio()
    library.iio_create_scan_context.restype = ctypes.c_void_p
    library.iio_scan_context_get_info_list.restype = ctypes.c_ssize_t
    library.iio_context_info_get_uri.restype = library.iio_context_info_get_description.restype = ctypes.c_char_p
    scan = ctypes.c_void_p(library.iio_create_scan_context(backend.encode(), 0))
    entries = ctypes.POINTER(ctypes.c_void_p)()
    count = library.iio_scan_context_get_info_list(scan, ctypes.byref(entries)) if scan else -1
    try:
        if count < 0:
            raise RadioError(f"libiio's search failed with code {count}")
        return sorted(
            f"pluto:{library.iio_context_info_get_uri(entry).decode()}"
            for entry in map(ctypes.c_void_p, entries[:count])
            if b"pluto" in library.iio_context_info_get_description(entry).lower()
        )
    finally:
        if count > 0:
            library.iio_context_info_list_free(entries)
        if scan:
            library.iio_scan_context_destroy(scan)


def _libiio() -> ctypes.CDLL:
    """Version 1 can be installed beside version 0, and the system then names that one."""
    found = ctypes.util.find_library("iio") or ctypes.util.find_library("libiio")
    paths = environment_libraries("lib/libiio.so.0", "lib/libiio.0.dylib") + ([found, "libiio.so.0"] if found else [])
    problems = []
    for path in paths:
        try:
            library = ctypes.CDLL(path)
        except OSError as error:
            problems.append(str(error))
            continue
        if hasattr(library, "iio_library_get_version"):
            return library
        problems.append(f"{path} is not libiio 0.x, which the driver is written for")
    raise OSError(problems[0] if problems else "the C library is not installed")


def _binding() -> ModuleType:
    """pylibiio loads whichever library the system names, and has no way to be given one."""
    path, find = _libiio()._name, ctypes.util.find_library
    ctypes.util.find_library = lambda name: path if "iio" in name else find(name)
    try:
        return importlib.import_module("iio")
    finally:
        ctypes.util.find_library = find


def _libiio_version() -> str:
    major, minor = ctypes.c_uint(), ctypes.c_uint()
    _libiio().iio_library_get_version(ctypes.byref(major), ctypes.byref(minor), None)
    return f"{major.value}.{minor.value}"


def _binding_version() -> str:
    version = _installed("pylibiio")
    try:
        if not hasattr(_binding(), "Buffer"):
            raise ImportError("the module iio belongs to another package")
    except (AttributeError, ImportError, OSError) as error:
        raise ImportError(f"version {version} does not fit libiio {_libiio_version()} ({error})") from error
    return version


def _pyadi_version() -> str:
    if not hasattr(importlib.import_module("adi"), "Pluto"):
        raise ImportError("the module adi belongs to another package")
    return _installed("pyadi-iio")


def _installed(distribution: str) -> str:
    try:
        return importlib.metadata.version(distribution)
    except importlib.metadata.PackageNotFoundError:
        return "unknown"
