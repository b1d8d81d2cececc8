"""Compiling the SoapySDR module into the user's cache folder."""

import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from testbed.device_api.prefixes import environment_prefixes
from testbed.device_api.soapy.library import library
from testbed.errors import RadioError

_SOURCES = [Path(__file__).with_name(name) for name in ("module.cpp", "connection.hpp")]
BUILD_FIX = (
    "It needs a C++ compiler and SoapySDR's headers. On Debian or Ubuntu: "
    "sudo apt install --no-install-recommends g++ libsoapysdr-dev"
)


def built_module() -> Path:
    """The compiled module, alone in its folder. Builds it if these sources have not been built here yet."""
    identity = [platform.machine().encode(), library().SoapySDR_getABIVersion(), *map(Path.read_bytes, _SOURCES)]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "otfs-testbed"
    module = cache / f"soapy-{hashlib.sha256(b'|'.join(identity)).hexdigest()[:16]}" / "libotfsEmulator.so"
    try:
        if not module.is_file():
            module.parent.mkdir(parents=True, exist_ok=True)
            # Two programs may build at once: each in a folder of its own, and a rename is all or nothing.
            with tempfile.TemporaryDirectory(dir=cache) as scratch:
                compile_module(_SOURCES[0], Path(scratch, module.name))
                Path(scratch, module.name).replace(module)
    except OSError as error:
        raise RadioError(
            f"The emulator's SoapySDR module cannot be built in {cache}: {error.strerror}. "
            "Set XDG_CACHE_HOME to a folder that you can write to."
        ) from None
    return module


def compile_module(source: Path, target: Path) -> None:
    """Compile one C++ file as a SoapySDR module, minding CXX, CXXFLAGS and LDFLAGS."""
    compiler = shlex.split(os.environ.get("CXX", "")) or [next(filter(shutil.which, ("c++", "g++", "clang++")), "c++")]
    if not shutil.which(compiler[0]):
        raise RadioError(f"The emulator's SoapySDR module cannot be built: {compiler[0]} was not found. {BUILD_FIX}")
    flags = shlex.split(f"{os.environ.get('CXXFLAGS', '')} {os.environ.get('LDFLAGS', '')}")
    for prefix in environment_prefixes():
        if (prefix / "include" / "SoapySDR").is_dir():
            flags += [f"-I{prefix}/include", f"-L{prefix}/lib"]
    options = ["-std=c++14", "-shared", "-fPIC", "-pthread", *flags]
    command = [*compiler, *options, str(source), "-o", str(target), "-lSoapySDR"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode or not target.is_file():
        lines = done.stderr.splitlines() or [f"{compiler[0]} ended with status {done.returncode}"]
        reason = next((line for line in lines if "error" in line), lines[0])
        raise RadioError(f"The emulator's SoapySDR module did not compile ({reason.strip()}). {BUILD_FIX}")
