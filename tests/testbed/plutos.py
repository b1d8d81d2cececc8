"""What the tests of the Pluto driver and the virtual Pluto share."""

from contextlib import contextmanager

import numpy as np
import pytest

from testbed.campaign import load_campaign
from testbed.emulator.air import Air
from testbed.emulator.pluto import PlutoServer
from testbed.radios import RadioSettings
from testbed.radios.pluto import diagnose

SETTINGS = RadioSettings(carrier_hz=2.4e9, sample_rate_hz=10e6, tx_gain_db=-10)
_clients = []


@contextmanager
def virtual_plutos(count=1, overrides=(), **options):
    """(air, server, ...). Skips the test where the real driver libraries do not load."""
    for name, ok, detail, _ in diagnose():
        if not ok:
            pytest.skip(f"{name}: {detail}")
    air = Air(load_campaign(None, overrides, emulator=True))
    servers = [PlutoServer(air, **options) for _ in range(count)]
    try:
        for server in servers:
            server.start()
        yield air, *servers
    finally:
        while _clients:  # the garbage collector might free a context before its buffers, which crashes libiio
            sdr = _clients.pop()
            sdr.tx_destroy_buffer()
            sdr.rx_destroy_buffer()
        for server in servers:
            server.stop()


def pyadi(server):
    """The real pyadi-iio as any other program would use it."""
    import adi

    _clients.append(adi.Pluto(server.uri.removeprefix("pluto:")))
    return _clients[-1]


def tx_lo(sdr):
    return sdr.ctx.find_device("ad9361-phy").find_channel("altvoltage1", True).attrs


def tone(cycles_per_sample=0.01, amplitude=0.2, length=2000):
    return (amplitude * np.exp(2j * np.pi * cycles_per_sample * np.arange(length))).astype(np.complex64)


def level(samples, cycles_per_sample=0.01):
    """The amplitude of one tone. A break in its phase lowers it."""
    return abs(np.vdot(tone(cycles_per_sample, 1, len(samples)), samples)) / len(samples)


def db(amplitude_ratio):
    return 20 * np.log10(amplitude_ratio)
