"""The devices that the SoapySDR door can be. Each entry follows the source of that device's own SoapySDR module."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from testbed.device_api.soapy.constants import TX
from testbed.emulator.transmitter import QUEUE_SAMPLES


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
class Stages:
    """A gain that is made of several, and how the driver shares an overall gain among them."""

    limits: tuple[Mapping[str, Limits], Mapping[str, Limits]]
    share: Callable[[int, int], Mapping[str, int]]  # from the direction and the overall gain


@dataclass(frozen=True)
class Habits:
    """How a driver and its device behave. Pairs are for transmitting and for receiving, as SoapySDR numbers them."""

    model: str
    channels: tuple[int, int]
    antennas: tuple[tuple[str, ...], tuple[str, ...]]
    gain_db: tuple[Limits, Limits]
    reference_gain_db: tuple[float, float]
    carrier_hz: Limits
    rate_hz: Limits
    bandwidth_hz: Limits
    mtu: tuple[int, int]
    full_scale: tuple[int, int]  # of the native format
    native_format: str = "CS16"
    full_duplex: bool = True
    stages: Stages | None = None

    claimed_carrier_hz: Limits | None = None  # where it claims more than it has, and ignores the rest
    whole_numbers: bool = False  # every setting is cut to one
    shared_rate: bool = True
    tuners: tuple[str, ...] = ("RF",)
    # "components" is SoapySDR's default: OFFSET goes to the first tuner, and what is left over to the next.
    tuning: Literal["components", "uhd", "lo only"] = "components"
    master_clock_hz: Limits | None = None
    first_master_clock_hz: float | None = None  # None: it follows the sample rate
    clock_sources: tuple[str, ...] = ()
    time_sources: tuple[str, ...] = ()  # a device with any has a PPS input and lock sensors
    gpsdo: bool = False

    clock: Literal["none", "runs", "while receiving"] = "none"
    timed_commands: Literal["taken", "ignored", "refused"] = "refused"
    reports_overflow: bool = True
    reports: tuple[str, ...] | None = None  # of a transmission's events; None: it has no stream status
    reading_starts: bool = False  # a read starts a stream that was stopped, after what was left of the last buffer

    gated: bool = False  # the carrier is on only during bursts
    whole_buffers: bool = False  # a short write is held until it fills an MTU
    leading_zeros: int = 0  # that are queued as the transmit stream starts
    queue_samples: int = QUEUE_SAMPLES
    queue_argument: str | None = None  # the stream argument that changes that
    frames: int | None = None  # UHD's default for num_send_frames, each of one MTU
    device_buffer_samples: int = 0  # on a USRP that has its own, the frames count only with send_offload


def _hackrf_share(direction: int, gain: int) -> Mapping[str, int]:
    """The amplifier comes on in the middle of the range, and no heed is paid to the LNA's steps or limit."""
    amp = 14 if gain > (23 if direction == TX else 51) else 0
    rest = gain - amp
    if direction == TX:
        return {"VGA": rest, "AMP": amp}
    vga = rest // 6 * 2 if gain <= 65 else rest * 40 // 62
    return {"LNA": rest - vga, "AMP": amp, "VGA": vga}


MAX_DECIMATION = 512
_HACKRF_BUFFER = 131_072
_HACKRF_AMP = Limits(0, 14, 14)

_B210 = Habits(
    model="B210",
    channels=(2, 2),
    antennas=(("TX/RX",), ("TX/RX", "RX2")),
    gain_db=(Limits(0, 89.75, 0.25), Limits(0, 76, 1)),
    reference_gain_db=(60, 38),
    carrier_hz=Limits(70e6, 6e9),
    rate_hz=Limits(5e6 / MAX_DECIMATION, 61.44e6),
    bandwidth_hz=Limits(200e3, 56e6),
    mtu=(2040, 2040),
    full_scale=(32768, 32768),
    shared_rate=False,
    tuners=("RF", "BB"),
    tuning="uhd",
    master_clock_hz=Limits(5e6, 61.44e6),
    clock_sources=("internal", "external", "gpsdo"),
    time_sources=("none", "internal", "external", "gpsdo"),
    clock="runs",
    timed_commands="taken",
    reports=("underflow", "late", "ended"),
    gated=True,
    frames=16,
)

HABITS = {
    "b210": _B210,
    "x310": replace(  # with UBX-160 daughterboards and a GPSDO, on 1 Gb/s Ethernet
        _B210,
        model="X310",
        gain_db=(Limits(0, 31.5, 0.5), Limits(0, 31.5, 0.5)),
        reference_gain_db=(20, 15),
        carrier_hz=Limits(10e6, 6e9),
        bandwidth_hz=Limits(160e6, 160e6),
        mtu=(364, 364),
        master_clock_hz=Limits(184.32e6, 200e6, 15.68e6),
        first_master_clock_hz=200e6,
        time_sources=("internal", "external", "gpsdo"),
        gpsdo=True,
        frames=32,
        device_buffer_samples=65_536,
    ),
    "pluto": Habits(
        model="Pluto",
        channels=(1, 1),
        antennas=(("A",), ("A_BALANCED",)),
        gain_db=(Limits(0, 89), Limits(0, 73)),
        reference_gain_db=(79, 36),
        carrier_hz=Limits(325e6, 3.8e9),
        rate_hz=Limits(25e6 / 384, 61.44e6),
        bandwidth_hz=Limits(200e3, 10e6),
        mtu=(4096, 65536),
        full_scale=(32768, 2048),
        claimed_carrier_hz=Limits(70e6, 6e9),
        whole_numbers=True,
        reports_overflow=False,
        whole_buffers=True,
    ),
    "hackrf": Habits(
        model="HackRF One",
        channels=(1, 1),
        antennas=(("TX/RX",), ("TX/RX",)),
        gain_db=(Limits(0, 61), Limits(0, 116)),
        reference_gain_db=(20, 50),
        carrier_hz=Limits(0, 7.25e9),
        rate_hz=Limits(1e6, 20e6),
        bandwidth_hz=Limits(1.75e6, 28e6),
        mtu=(_HACKRF_BUFFER, _HACKRF_BUFFER),
        full_scale=(128, 128),
        native_format="CS8",
        full_duplex=False,
        stages=Stages(
            (
                {"VGA": Limits(0, 47, 1), "AMP": _HACKRF_AMP},
                {"LNA": Limits(0, 40, 8), "AMP": _HACKRF_AMP, "VGA": Limits(0, 62, 2)},
            ),
            _hackrf_share,
        ),
        timed_commands="ignored",
        reports=("underflow",),
        reading_starts=True,
        gated=True,
        whole_buffers=True,
        leading_zeros=4 * _HACKRF_BUFFER,  # libhackrf fills its four transfers before the program can write
        queue_samples=(4 + 15) * _HACKRF_BUFFER,
    ),
    "lime": Habits(
        model="LimeSDR-USB",
        channels=(2, 2),
        antennas=(("BAND1", "BAND2"), ("LNAH", "LNAL", "LNAW")),
        gain_db=(Limits(-12, 64), Limits(-12, 61)),
        reference_gain_db=(50, 24),
        carrier_hz=Limits(100e3, 3.8e9),
        rate_hz=Limits(100e3, 61.44e6),
        bandwidth_hz=Limits(1.4e6, 130e6),
        mtu=(1020, 1020),
        full_scale=(32767, 32767),
        tuners=("RF", "BB"),
        tuning="lo only",
        clock="while receiving",
        timed_commands="taken",
        reports_overflow=False,  # only the timestamps jump
        reports=("late",),  # an underflow only once its queue has been empty for 100 ms
        queue_samples=1 << 22,
        queue_argument="bufferLength",
    ),
    "rtlsdr": Habits(
        model="RTL-SDR",
        channels=(0, 1),
        antennas=((), ("RX",)),
        gain_db=(Limits(0, 0), Limits(0, 49.6)),
        reference_gain_db=(0, 24),
        carrier_hz=Limits(24e6, 1.764e9),
        rate_hz=Limits(900_001, 3.2e6),
        bandwidth_hz=Limits(0, 8e6),
        mtu=(0, 131_072),
        full_scale=(128, 128),
        native_format="CS8",
        full_duplex=False,
        tuners=("RF", "CORR"),
        clock="while receiving",
    ),
    "bladerf": Habits(
        model="bladeRF 2.0",
        channels=(2, 2),
        antennas=(("TX",), ("RX",)),
        gain_db=(Limits(-23.75, 66, 0.25), Limits(-15, 60, 1)),
        reference_gain_db=(50, 22),
        carrier_hz=Limits(70e6, 6e9),
        rate_hz=Limits(520_834, 61.44e6),
        bandwidth_hz=Limits(200e3, 56e6),
        mtu=(4096, 4096),
        full_scale=(2048, 2048),
        clock="runs",
        timed_commands="taken",
        reports=("ended",),  # libbladeRF never sets the underrun bit that the module looks for
        queue_samples=32 * 4096,
    ),
}
