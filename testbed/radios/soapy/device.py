"""One SoapySDR device, with the C library's results as Python values and its failures as `RadioError`."""

import os
from collections.abc import Mapping
from ctypes import c_size_t
from functools import cached_property
from typing import Any

from testbed.device_api.soapy.library import (
    Kwargs,
    last_error,
    library,
    stdout_to_stderr,
    take_kwargs,
    take_text,
    take_texts,
)
from testbed.errors import InputError, RadioError
from testbed.radios.soapy.models import UNKNOWN, Model, model_named
from testbed.radios.soapy.modules import require_driver

_NAMING = ("type", "product", "remote:type")


def parse_arguments(markup: str) -> dict[str, str]:
    """SoapySDR's "key=value,key=value". It must name a driver, or every module would scan and any radio be taken."""
    pairs = (item.partition("=") for item in markup.split(",") if item.strip())
    arguments = {key.strip(): value.strip() for key, _, value in pairs}
    if not arguments.get("driver") or not markup.isprintable():
        raise InputError(
            f"{'soapy:' + markup!r} does not name a driver. Write, say, soapy:driver=uhd,type=b200; "
            "`otfs doctor --find` lists the radios in reach."
        )
    return arguments


def find_devices(arguments: Mapping[str, str]) -> list[dict[str, str]]:
    """What the modules say of each device that fits the arguments. With no driver among them, every module scans."""
    length = c_size_t()
    with stdout_to_stderr():
        found = library().SoapySDRDevice_enumerate(Kwargs.of(arguments), length)
    devices = [found[index].to_dict() for index in range(length.value)]
    library().SoapySDRKwargsList_clear(found, length)
    return devices


def _model_before_opening(arguments: Mapping[str, str]) -> Model:
    """Buffers are sized as a device opens, and a serial number or an address does not say what it is."""
    model = model_named(arguments.get(key, "") for key in _NAMING)
    if model is UNKNOWN and (found := find_devices(arguments)):
        model = model_named(found[0].get(key, "") for key in _NAMING)
    return model


class Device:
    """An open device. Methods take the name of a SoapySDRDevice_ function and its arguments after the device."""

    def __init__(self, markup: str) -> None:
        self.uri = f"soapy:{markup}"
        given = parse_arguments(markup)
        self.module = require_driver(given["driver"])
        self.arguments: Mapping[str, str] = {**_model_before_opening(given).device_arguments, **given}
        with stdout_to_stderr():
            self._handle = library().SoapySDRDevice_make(Kwargs.of(self.arguments))
        if not self._handle:
            raise RadioError(
                f"{self.uri} cannot be opened ({last_error()}). Check the cable and the arguments, and that no other "
                "program holds the device; `otfs doctor --find` lists the radios in reach."
            )

    @cached_property
    def model(self) -> Model:
        """SoapyRemote passes both keys on."""
        return model_named([self.text("getDriverKey"), self.text("getHardwareKey")])

    def call(self, name: str, *arguments: Any) -> Any:
        """The function's result."""
        if not self._handle:
            raise RadioError(f"{self.uri} is closed.")
        encoded = [os.fsencode(each) if isinstance(each, str) else each for each in arguments]
        result = getattr(library(), f"SoapySDRDevice_{name}")(self._handle, *encoded)
        if error := last_error():
            raise RadioError(f"{self.uri} failed in {name} ({error}). Check its cable and power.")
        return result

    def text(self, name: str, *arguments: Any) -> str:
        return take_text(self.call(name, *arguments))

    def texts(self, name: str, *arguments: Any) -> list[str]:
        length = c_size_t()
        return take_texts(self.call(name, *arguments, length), length)

    def mapping(self, name: str) -> dict[str, str]:
        return take_kwargs(self.call(name))

    def ranges(self, name: str, *arguments: Any) -> list[tuple[float, float]]:
        length = c_size_t()
        pointer = self.call(name, *arguments, length)
        found = [(pointer[index].minimum, pointer[index].maximum) for index in range(length.value)]
        library().SoapySDR_free(pointer)
        return found

    def time_ns(self) -> int:
        """The device's clock."""
        return self.call("getHardwareTime", "")

    def close(self, *, abandon: bool = False) -> None:
        """Free the device or, if a thread is stuck inside it, only `abandon` it. Safe to call twice."""
        handle, self._handle = self._handle, None
        if handle and not abandon:
            with stdout_to_stderr():
                library().SoapySDRDevice_unmake(handle)
