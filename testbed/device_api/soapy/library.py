"""Loading SoapySDR's C library, and its types."""

import ctypes
import ctypes.util
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from ctypes import POINTER, c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t, c_void_p
from functools import cache
from typing import Any

from testbed.device_api.prefixes import environment_libraries
from testbed.errors import RadioError

INSTALL = "sudo apt install --no-install-recommends"
LIBRARY_FIX = (
    f"On Debian or Ubuntu: {INSTALL} libsoapysdr0.8; with conda or Homebrew, install soapysdr. "
    "If it is in an unusual place, set OTFS_SOAPY_LIBRARY to the library's file."
)
_ABI = b"0.8"
_LOG_WARNINGS = 4


class Range(ctypes.Structure):
    _fields_ = (("minimum", c_double), ("maximum", c_double), ("step", c_double))


class Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))

    @classmethod
    def of(cls, mapping: Mapping[str, str]) -> "Kwargs":
        """A mapping as the library takes it. Python owns the memory."""
        array = c_char_p * len(mapping)
        return cls(len(mapping), array(*map(os.fsencode, mapping)), array(*map(os.fsencode, mapping.values())))

    def to_dict(self) -> dict[str, str]:
        return {_decode(self.keys[index]): _decode(self.values[index]) for index in range(self.size)}


_TEXT = c_void_p  # a string that the caller frees
_TEXTS, _LENGTH, _KWARGS = POINTER(c_char_p), POINTER(c_size_t), POINTER(Kwargs)
_CHANNEL = (c_int, c_size_t)

# Name: the result's type, then the arguments'.
_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "SoapySDR_getLibVersion": (c_char_p,),
    "SoapySDR_setLogLevel": (None, c_int),
    "SoapySDR_free": (None, c_void_p),
    "SoapySDR_listModules": (_TEXTS, _LENGTH),
    "SoapySDR_loadModule": (_TEXT, c_char_p),
    "SoapySDR_getLoaderResult": (Kwargs, c_char_p),
    "SoapySDR_getModuleVersion": (_TEXT, c_char_p),
    "SoapySDRStrings_clear": (None, POINTER(_TEXTS), c_size_t),
    "SoapySDRKwargs_clear": (None, _KWARGS),
    "SoapySDRKwargsList_clear": (None, _KWARGS, c_size_t),
    "SoapySDRDevice_lastStatus": (c_int,),
    "SoapySDRDevice_lastError": (c_char_p,),
    "SoapySDRDevice_enumerate": (_KWARGS, _KWARGS, _LENGTH),
    "SoapySDRDevice_make": (c_void_p, _KWARGS),
}
# The same for SoapySDRDevice_NAME, whose first argument is the device.
_METHODS: dict[str, tuple[Any, ...]] = {
    "unmake": (c_int,),
    "getDriverKey": (_TEXT,),
    "getHardwareKey": (_TEXT,),
    "getHardwareInfo": (Kwargs,),
    "getNumChannels": (c_size_t, c_int),
    "getFullDuplex": (c_bool, *_CHANNEL),
    "getNativeStreamFormat": (_TEXT, *_CHANNEL, POINTER(c_double)),
    "setupStream": (c_void_p, c_int, c_char_p, _LENGTH, c_size_t, _KWARGS),
    "closeStream": (c_int, c_void_p),
    "getStreamMTU": (c_size_t, c_void_p),
    "activateStream": (c_int, c_void_p, c_int, c_longlong, c_size_t),
    "deactivateStream": (c_int, c_void_p, c_int, c_longlong),
    "readStream": (c_int, c_void_p, POINTER(c_void_p), c_size_t, POINTER(c_int), POINTER(c_longlong), c_long),
    "writeStream": (c_int, c_void_p, POINTER(c_void_p), c_size_t, POINTER(c_int), c_longlong, c_long),
    "readStreamStatus": (c_int, c_void_p, _LENGTH, POINTER(c_int), POINTER(c_longlong), c_long),
    "listAntennas": (_TEXTS, *_CHANNEL, _LENGTH),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "getAntenna": (_TEXT, *_CHANNEL),
    "hasGainMode": (c_bool, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "getGainRange": (Range, *_CHANNEL),
    "listGains": (_TEXTS, *_CHANNEL, _LENGTH),
    "getGainElementRange": (Range, *_CHANNEL, c_char_p),
    "setGainElement": (c_int, *_CHANNEL, c_char_p, c_double),
    "getGainElement": (c_double, *_CHANNEL, c_char_p),
    "setFrequency": (c_int, *_CHANNEL, c_double, _KWARGS),
    "getFrequencyComponent": (c_double, *_CHANNEL, c_char_p),
    "listFrequencies": (_TEXTS, *_CHANNEL, _LENGTH),
    **{f"set{name}": (c_int, *_CHANNEL, c_double) for name in ("Gain", "SampleRate", "Bandwidth")},
    **{f"get{name}": (c_double, *_CHANNEL) for name in ("Gain", "Frequency", "SampleRate", "Bandwidth")},
    **{f"get{name}Range": (POINTER(Range), *_CHANNEL, _LENGTH) for name in ("Frequency", "SampleRate", "Bandwidth")},
    **{f"list{name}Sources": (_TEXTS, _LENGTH) for name in ("Clock", "Time")},
    **{f"set{name}Source": (c_int, c_char_p) for name in ("Clock", "Time")},
    **{f"get{name}Source": (_TEXT,) for name in ("Clock", "Time")},
    "setMasterClockRate": (c_int, c_double),
    "getMasterClockRate": (c_double,),
    "setHardwareTime": (c_int, c_longlong, c_char_p),
    "hasHardwareTime": (c_bool, c_char_p),
    "getHardwareTime": (c_longlong, c_char_p),
    "listSensors": (_TEXTS, _LENGTH),
    "readSensor": (_TEXT, c_char_p),
    "listChannelSensors": (_TEXTS, *_CHANNEL, _LENGTH),
    "readChannelSensor": (_TEXT, *_CHANNEL, c_char_p),
}


@cache
def library() -> ctypes.CDLL:
    """The library, with its prototypes set. Calls into it release the interpreter's lock."""
    loaded = _load()
    loaded.SoapySDR_getABIVersion.restype = c_char_p
    if (abi := loaded.SoapySDR_getABIVersion()).split(b"-")[0] != _ABI:
        raise RadioError(f"SoapySDR {_decode(abi)} is installed, but soapy: radios need {_ABI.decode()}. {LIBRARY_FIX}")
    methods = {f"SoapySDRDevice_{name}": (types[0], c_void_p, *types[1:]) for name, types in _METHODS.items()}
    for name, (result, *arguments) in (_FUNCTIONS | methods).items():
        function = getattr(loaded, name)
        function.restype, function.argtypes = result, arguments
    # Both libraries log to standard error. A Python handler would swallow a Ctrl-C that came while it ran.
    if "SOAPY_SDR_LOG_LEVEL" not in os.environ:
        loaded.SoapySDR_setLogLevel(_LOG_WARNINGS)
        os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
        os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")  # a bare "U" for each harmless gap between captures
    return loaded


def last_error() -> str | None:
    """What the last device call of this thread threw, if anything."""
    if not library().SoapySDRDevice_lastStatus():
        return None
    return " ".join(_decode(library().SoapySDRDevice_lastError()).split()) or "no reason given"


def take_text(pointer: int | None) -> str:
    """A string that the library has allocated, which is then freed."""
    text = _decode(ctypes.string_at(pointer)) if pointer else ""
    library().SoapySDR_free(pointer)
    return text


def take_texts(pointer: Any, length: c_size_t) -> list[str]:
    """A list of strings that the library has allocated, which is then freed."""
    texts = [os.fsdecode(pointer[index]) for index in range(length.value)]
    library().SoapySDRStrings_clear(pointer, length)
    return texts


def take_kwargs(kwargs: Kwargs) -> dict[str, str]:
    """A mapping that the library has allocated, which is then freed."""
    mapping = kwargs.to_dict()
    library().SoapySDRKwargs_clear(kwargs)
    return mapping


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Some vendors' libraries greet on standard output as they load or open a device, which would spoil --json."""
    saved = None
    with suppress(OSError, ValueError, AttributeError):  # a program may have no standard streams
        sys.stdout.flush()
        saved = os.dup(1)
        os.dup2(2, 1)
    try:
        yield
    finally:
        if saved is not None:
            if os.name == "posix":
                ctypes.CDLL(None).fflush(None)
            os.dup2(saved, 1)
            os.close(saved)


def _load() -> ctypes.CDLL:
    problems = []
    for name in _candidates():
        try:
            loaded = ctypes.CDLL(name)
        except OSError as error:
            problems.append(str(error))
            continue
        if hasattr(loaded, "SoapySDR_getABIVersion"):
            return loaded
        problems.append(f"{name} is another library")
    raise RadioError(f"SoapySDR's C library cannot be loaded ({problems[0]}). {LIBRARY_FIX}")


def _candidates() -> Iterator[str]:
    if chosen := os.environ.get("OTFS_SOAPY_LIBRARY"):
        yield chosen
        return
    yield from environment_libraries("lib/libSoapySDR*0.8*", "Library/bin/SoapySDR.dll")
    yield "libSoapySDR.so.0.8"
    if found := ctypes.util.find_library("SoapySDR"):
        yield found


def _decode(text: bytes | None) -> str:
    return (text or b"").decode(errors="replace")
