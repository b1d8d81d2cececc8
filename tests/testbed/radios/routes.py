"""The ways from a driver to the emulator, each through the real libraries. A missing package skips, with its name."""

import atexit
import functools
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from testbed.device_api.soapy.build import built_module, compile_module
from testbed.emulator import Emulator
from testbed.errors import RadioError
from testbed.radios import RadioSettings, pluto
from testbed.radios.soapy.modules import load_modules, require_driver

SOAPY_ROUTES = ["soapy", "soapy-pluto", "remote", "uhd"]
EMULATED_ROUTES = ["pluto", *SOAPY_ROUTES]
TX_GAINS_DB = {"b210": 60, "x310": 20, "pluto": 79, "hackrf": 20, "lime": 50, "bladerf": 50}  # the reference gains


@dataclass(frozen=True)
class Route:
    """A radio whose output comes back to its input. The emulated ones are at their reference transmit gain."""

    uri: str
    tx_gain_db: float
    carrier_hz: float = 2.4e9
    emulator: Emulator | None = None

    def settings(self, **changes):
        return replace(RadioSettings(self.carrier_hz, 10e6, self.tx_gain_db), **changes)

    def keys(self):
        """The [radio] table of a campaign on this route."""
        return {"uri": self.uri, "carrier_hz": self.carrier_hz, "tx_gain_db": self.tx_gain_db}


def isolated(names):
    return [pytest.param(name, marks=[] if name == "loopback" else pytest.mark.isolated) for name in names]


@contextmanager
def open_route(name, air=None, **options):
    """The route of this name, on an emulator of its own whose air has these dotted keys."""
    if name == "loopback":
        yield Route("loopback", 0.0)
        return
    with Emulator(None, air or {}, **options) as emulator:
        yield route_to(emulator, name)


def route_to(emulator, name):
    if name == "pluto":
        for library, loads, detail, _ in pluto.diagnose():
            if not loads:
                pytest.skip(f"{library}: {detail}")
        return Route(emulator.pluto_uri, -10.0, emulator=emulator)
    need_soapy()
    address = emulator.env["OTFS_EMULATOR"]
    if habits := name.partition("soapy-")[2]:
        return Route(f"{emulator.soapy_uri},habits={habits}", TX_GAINS_DB[habits], emulator=emulator)
    if name == "remote":
        server = f"remote=127.0.0.1:{_remote_port()},remote:timeout=5000000"
        return Route(
            f"soapy:driver=remote,{server},remote:driver=otfs_emulator,address={address}", 60.0, 2.4e9, emulator
        )
    if name == "uhd":
        _load_uhd_chain()
        return Route(f"soapy:driver=through_uhd,address={address}", 60.0, emulator=emulator)
    return Route(emulator.soapy_uri, 60.0, emulator=emulator)


def need_soapy(driver="otfs_emulator"):
    try:
        require_driver(driver)
    except RadioError as error:
        pytest.skip(str(error))


def need_program(name, package):
    if not shutil.which(name):
        pytest.skip(f"{name} is missing: install {package}")


def noise_burst(seed, length=4099):
    """Random QPSK at -15 dBFS within 70 % of the band, which no radio's filter cuts."""
    rng = np.random.default_rng(seed)
    lines = 1j ** rng.integers(4, size=length) * (np.abs(np.fft.fftfreq(length)) < 0.35)
    samples = np.fft.ifft(lines)
    return (samples * 10 ** (-15 / 20) / np.sqrt(np.mean(np.abs(samples) ** 2))).astype(np.complex64)


def match(samples, waveform):
    """For each whole period in `samples`: the waveform's sample at its start, and the share of power that fits."""
    periods = samples[: len(samples) // len(waveform) * len(waveform)].reshape(-1, len(waveform))
    products = np.abs(np.fft.ifft(np.fft.fft(waveform) * np.fft.fft(periods).conj())) ** 2
    energies = np.sum(np.abs(periods) ** 2, axis=1) * np.sum(np.abs(waveform) ** 2)
    # A real radio's delay is no whole number of samples, so two neighbours count. They overlap, as the band is narrow.
    near = (products + np.roll(products, 1, axis=1)) / (1 + np.sinc(0.7) ** 2)
    return products.argmax(axis=1), np.minimum(near.max(axis=1) / (energies + 1e-30), 1)


def carrier_offset(samples, waveform):
    """In cycles a sample, from the first period. Products of neighbours place the waveform whatever the offset."""
    period = samples[: len(waveform)]
    sent, heard = (np.fft.fft(each * np.roll(each, 1).conj()) for each in (waveform, period))
    position = np.abs(np.fft.ifft(np.r_[0, (sent * heard.conj())[1:]])).argmax()
    spectrum = np.abs(np.fft.fft(period * np.roll(waveform, -position).conj(), 1 << 17))
    return np.fft.fftfreq(len(spectrum))[spectrum.argmax()]


def match_at_any_offset(samples, waveform):
    """`match`, for a receiver whose carrier may differ from the transmitter's."""
    return match(samples * np.exp(-2j * np.pi * carrier_offset(samples, waveform) * np.arange(len(samples))), waveform)


def level_db(samples):
    return 10 * np.log10(np.var(samples) + 1e-30)


def eventually(condition, timeout_s=20):
    deadline = time.monotonic() + timeout_s
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


_lasting = ExitStack()
atexit.register(_lasting.close)


def _scratch():
    return Path(_lasting.enter_context(tempfile.TemporaryDirectory()))


def _start(command, **options):
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    _lasting.callback(process.wait)
    _lasting.callback(process.kill)


@functools.cache
def _load_uhd_chain():
    need_soapy("uhd")
    if not list(Path("/usr/lib").glob("*/uhd/modules/libsoapySupport.so")):
        pytest.skip("UHD's module for SoapySDR devices is missing: install uhd-soapysdr")
    module = _scratch() / "libthroughUhd.so"
    compile_module(Path(__file__).with_name("through_uhd.cpp"), module)
    load_modules(module)


@functools.cache
def _remote_port():
    """Start SoapyRemote's server, with the private D-Bus that it will not run without."""
    need_soapy("remote")
    need_program("SoapySDRServer", "soapyremote-server")
    need_program("dbus-daemon", "dbus")
    bus = _scratch() / "bus"
    _start(["dbus-daemon", "--session", "--nofork", f"--address=unix:path={bus}"])
    assert eventually(bus.exists)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    variables = {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={bus}", "SOAPY_SDR_PLUGIN_PATH": str(built_module().parent)}
    _start(["SoapySDRServer", f"--bind=127.0.0.1:{port}"], env=os.environ | variables)

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    assert eventually(listens)
    return port
