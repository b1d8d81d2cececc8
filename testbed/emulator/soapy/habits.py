"""The two devices that the SoapySDR door can be: a B210 behind SoapyUHD, and a stock Pluto behind SoapyPlutoSDR."""

from dataclasses import dataclass
from typing import NamedTuple

from testbed.device_api.soapy.constants import EMULATOR_HARDWARE


class Limits(NamedTuple):
    """A SoapySDR range. A step of 0 allows every value."""

    low: float
    high: float
    step: float = 0.0

    def nearest(self, value: float) -> float:
        """The allowed value that a device takes, without a word, in place of `value`."""
        value = min(max(value, self.low), self.high)
        return self.low + round((value - self.low) / self.step) * self.step if self.step else value


@dataclass(frozen=True)
class Habits:
    """What a driver says of its device. Pairs are for transmitting and for receiving, as SoapySDR numbers them."""

    hardware: str
    is_usrp: bool  # has a clock, stream status, lock sensors and a second tuner; its carrier is on only in bursts
    channels: int
    antennas: tuple[tuple[str, ...], tuple[str, ...]]
    gain_db: tuple[Limits, Limits]
    reference_gain_db: tuple[float, float]
    full_scale: tuple[int, int]
    claimed_carrier_hz: Limits
    carrier_hz: Limits
    rate_hz: Limits
    bandwidth_hz: Limits
    mtu: tuple[int, int]
    clock_sources: tuple[str, ...] = ()
    time_sources: tuple[str, ...] = ()


MASTER_CLOCK_HZ = Limits(5e6, 61.44e6)
MAX_DECIMATION = 512

HABITS = {
    "b210": Habits(
        hardware=f"{EMULATOR_HARDWARE} (B210)",
        is_usrp=True,
        channels=2,
        antennas=(("TX/RX",), ("TX/RX", "RX2")),
        gain_db=(Limits(0, 89.75, 0.25), Limits(0, 76, 1)),
        reference_gain_db=(60, 38),
        full_scale=(32768, 32768),
        claimed_carrier_hz=Limits(70e6, 6e9),
        carrier_hz=Limits(70e6, 6e9),
        rate_hz=Limits(MASTER_CLOCK_HZ.low / MAX_DECIMATION, MASTER_CLOCK_HZ.high),
        bandwidth_hz=Limits(200e3, 56e6),
        mtu=(2040, 2040),
        clock_sources=("internal", "external", "gpsdo"),
        time_sources=("none", "internal", "external", "gpsdo"),
    ),
    "pluto": Habits(
        hardware=f"{EMULATOR_HARDWARE} (Pluto)",
        is_usrp=False,
        channels=1,
        antennas=(("A",), ("A_BALANCED",)),
        gain_db=(Limits(0, 89), Limits(0, 73)),
        reference_gain_db=(79, 36),
        full_scale=(32768, 2048),
        claimed_carrier_hz=Limits(70e6, 6e9),
        carrier_hz=Limits(325e6, 3.8e9),
        rate_hz=Limits(25e6 / 384, 61.44e6),
        bandwidth_hz=Limits(200e3, 10e6),
        mtu=(4096, 65536),
    ),
}
