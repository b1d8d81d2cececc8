"""What every radio does. Samples are complex baseband; full scale is 1.0 on each of I and Q."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

from numpy.typing import NDArray

from dsp.arrays import Complex

Role = Literal["tx", "rx", "both"]
Flag = Literal["overflow", "underflow", "late"]


@dataclass(frozen=True)
class RadioSettings:
    """What a campaign asks of a radio or, returned from `configure`, what the device says that it did."""

    carrier_hz: float
    sample_rate_hz: float
    tx_gain_db: float | None = None  # None: nothing may be sent, except on the loopback
    rx_gain_db: float | None = None  # None: a fixed, manual gain of the driver's choice
    analog_bandwidth_hz: float | None = None  # None: the sample rate, within the device's range
    lo_offset_hz: float = 0.0
    tx_antenna: str | None = None
    rx_antenna: str | None = None
    tx_channel: int = 0
    rx_channel: int = 0
    clock_source: str | None = None
    time_source: str | None = None
    signal_bandwidth_hz: float | None = None  # of the band around the carrier that must pass. None: the sample rate

    @property
    def needed_bandwidth_hz(self) -> float:
        """What filters and mixers must pass, measured across the LO."""
        return (self.signal_bandwidth_hz or self.sample_rate_hz) + 2 * abs(self.lo_offset_hz)


@dataclass(frozen=True)
class RadioInfo:
    """Who a radio is. The gain ranges hold at the configured carrier; a side that is not open has none."""

    uri: str
    tx_device: str | None  # model and serial number
    rx_device: str | None
    kind: Literal["loopback", "emulated", "real"]
    has_clock: bool = False
    tx_gain_range_db: tuple[float, float] | None = None
    rx_gain_range_db: tuple[float, float] | None = None
    details: Mapping[str, str] = field(default_factory=dict)  # driver, firmware and library versions
    reports_underruns: bool | None = None  # False: the transmission can have a gap that no flag shows


@dataclass(frozen=True)
class Block:
    """Received samples as the device gave them: contiguous unless flagged."""

    iq: NDArray[Any]  # [samples, 2], int16 or float32
    scale: float  # iq * scale has a full scale of 1.0
    flags: frozenset[Flag] = frozenset()
    tx_position: float | None = None  # by the device's clock: which sample of the waveform left as iq[0] was taken
    truth: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # the loopback alone knows any
    utc_ns: int | None = None  # when iq[0] was taken, if `time_source` has set the device's clock

    @property
    def samples(self) -> Complex:
        """The block as complex64, full scale 1.0."""
        return (self.iq.astype("float32", order="C") * self.scale).view("complex64")[:, 0]


class Radio(Protocol):
    """A transmitter, a receiver or both. Settings out of range raise `InputError`, other failures `RadioError`."""

    def describe(self) -> RadioInfo:
        """The devices and their gain ranges."""

    def check(self, settings: RadioSettings) -> None:
        """Refuse settings outside the device's ranges. Never transmits."""

    def configure(self, settings: RadioSettings) -> RadioSettings:
        """Silence the transmitter, check and apply the settings, and return them as read back."""

    def transmit(self, waveform: Complex) -> None:
        """Repeat `waveform` without a break, in place of whatever was being sent. Returns once it is on the air."""

    def receive(self, count: int) -> Block:
        """Exactly `count` samples, all taken after the last `configure`, `transmit` or `silence` took effect."""

    def silence(self) -> None:
        """Stop transmitting, carrier included."""

    def close(self) -> None:
        """Silence the transmitter and let go of the device. Safe to call twice, and after a failure."""


@runtime_checkable
class WatchedTransmitter(Protocol):
    """Optional: a transmitter that can be asked how it is doing, for when another radio receives."""

    def transmit_flags(self) -> frozenset[Flag]:
        """The faults of the transmission since the last call. Raises `RadioError` if it has stopped unasked."""
