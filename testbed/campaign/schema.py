"""The keys of a campaign file."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, PrivateAttr

from dsp.catalogue import DETECTORS, ESTIMATORS, OFDM_DETECTORS, WAVEFORMS
from testbed.campaign.channel_tables import ChannelTable, ImpairmentsTable
from testbed.campaign.references import Reference
from testbed.campaign.values import Decibels, Hertz, Seconds, Table, Uri

if TYPE_CHECKING:
    Waveform = str
    Detector = str
    OfdmDetector = str
    Estimator = str
else:
    Waveform, Detector, Estimator = (Literal[*table] | Reference for table in (WAVEFORMS, DETECTORS, ESTIMATORS))
    OfdmDetector = Literal[*OFDM_DETECTORS]
Window = Literal["rectangular", "hann", "hamming", "tukey"]


class FrameTable(Table):
    layout: Literal["air", "paper"] = "air"
    """"air": preamble, guard bands, pilots and CRC. "paper": every cell is data; needs csi = "perfect"."""
    waveforms: tuple[Waveform, ...] = Field(("otfs", "ofdm"), min_length=1)
    """The waveforms that take turns in a burst."""
    modulation: Literal["bpsk", "qpsk", "16qam", "64qam"] = "qpsk"
    """Gray-mapped, as in 802.11."""
    code: str = "5,7"
    """The two octal generators of a feed-forward convolutional code, "ldpc" for that of 5G NR, or "none"."""
    code_rate: str = "1/2"
    """"1/2", or "2/3", "3/4" or "5/6" punctured as in 802.11. For "ldpc", any fraction from "1/3" to "5/6"."""
    pilots: Literal["tf", "dd"] = "tf"
    """For "otfs": scattered time-frequency pilots, or one pilot with guards in the delay-Doppler grid."""
    symbols: int = Field(36, ge=1, le=1024)
    """OFDM symbols in a frame, without the preamble."""
    subcarriers: int = Field(64, ge=4, le=4096)
    """The size of the FFT."""
    spacing_hz: Hertz | None = Field(None, gt=0, le=1e10)
    """The subcarrier spacing, in place of radio.bandwidth_hz, which becomes subcarriers x spacing_hz."""
    prefix: int = Field(16, ge=0, le=1024)
    """Cyclic prefix, in samples."""
    max_delay_s: Seconds | None = Field(None, ge=0, le=10)
    """The longest delay that pilots and guards are laid out for. Default: the prefix."""
    max_doppler_hz: Hertz | None = Field(None, ge=0, le=1e9)
    """The largest Doppler shift that pilots and guards are laid out for. Default: 0.027 % of the bandwidth."""
    used_subcarriers: int | None = Field(None, ge=4, le=4096)
    """Subcarriers between the guard bands of the air layout. Default: 52 of every 64."""
    pilots_per_symbol: int | None = Field(None, ge=1, le=2048)
    """Time-frequency pilots in each symbol. Default: enough for the two keys above, 4 on the default frame."""
    gap: int | None = Field(None, ge=0, le=65536)
    """Quiet samples after each frame, where noise is measured. Default: three symbols, and at least 240."""
    burst_frames: int | None = Field(None, ge=1, le=512)
    """Frames of each waveform in the repeating burst, and in one capture. Default: 32, fewer for long frames."""
    backoff_db: float = Field(15, ge=0, le=60)
    """Mean power of a frame below full scale."""
    tx_window: Window = "rectangular"
    """Two-dimensional window on the cells that are sent."""
    file: str | None = None
    """Your own waveform, in place of our frames: a file of samples, relative to the campaign file."""


class RadioTable(Table):
    uri: Uri = "loopback"
    """"loopback", "pluto:" and a libiio URI, or "soapy:" and SoapySDR device arguments."""
    tx_uri: Uri | None = None
    """The transmitter, if it is not the radio at uri."""
    rx_uri: Uri | None = None
    """The receiver, if it is not the radio at uri."""
    carrier_hz: Hertz = Field(5.9e9, gt=0, le=1e12)
    """The frequency that the radios tune to."""
    bandwidth_hz: Hertz = Field(10e6, ge=1e3, le=1e10)
    """The frame's sample rate: subcarriers times their spacing."""
    tx_gain_db: Decibels | None = None
    """The transmit gain, in the device's own range. A real radio has no default. Steering never goes above it."""
    rx_gain_db: Decibels | None = None
    """The receive gain, in the device's own range. Default: the middle of that range."""
    oversampling: int = Field(1, ge=1, le=16)
    """The radios run at this multiple of bandwidth_hz."""
    offset_hz: Hertz = 0
    """Digital offset of the signal from carrier_hz, away from DC and LO leakage. Needs oversampling."""
    lo_offset_hz: Hertz = 0
    """Offset of a USRP's LO, undone inside the device."""
    analog_bandwidth_hz: Hertz | None = Field(None, gt=0)
    """The analogue filters' bandwidth. Default: the sample rate."""
    tx_antenna: str | None = None
    """Transmit port, such as "TX/RX"."""
    rx_antenna: str | None = None
    """Receive port, such as "RX2"."""
    tx_channel: int = Field(0, ge=0, le=63)
    """Transmit channel of a SoapySDR device."""
    rx_channel: int = Field(0, ge=0, le=63)
    """Receive channel of a SoapySDR device."""
    clock_source: str | None = None
    """Frequency reference of a SoapySDR device, such as "external"."""
    time_source: str | None = None
    """Time reference of a SoapySDR device. "external" or "gpsdo" sets its clock to UTC at a PPS edge."""
    retries: int = Field(2, ge=0, le=20)
    """How often a capture that the device flagged is taken again."""
    profile: str | None = None
    """A calibration profile from `otfs calibrate`, relative to the campaign file."""

    @property
    def uris(self) -> tuple[str, str]:
        """The transmitter's URI and the receiver's."""
        return self.tx_uri or self.uri, self.rx_uri or self.uri

    @property
    def is_loopback(self) -> bool:
        """Whether the link is simulated inside this process."""
        return self.uris == ("loopback", "loopback")


class ReceiverTable(Table):
    detector: Detector | Annotated[tuple[Detector, ...], Field(min_length=1)] = "ep"
    """The detector for all waveforms except OFDM. A list compares several on the same samples."""
    ici: Literal["auto", "model", "ignore"] = "auto"
    """"model": time-varying taps. "ignore": one gain a cell. "auto": "model" above 2 % Doppler, or where needed."""
    estimator: Estimator = "slepian"
    """The channel estimator."""
    feedback: Literal["posterior", "extrinsic"] = "posterior"
    """The decoder output from which "tf", "dd" and plug-ins get soft symbols."""
    ofdm_llrs: OfdmDetector = "weighted"
    """OFDM's detector: exact LLRs for each cell, or MMSE with one noise variance for all cells."""
    csi: Literal["estimated", "pilots", "perfect"] = "estimated"
    """The channel comes from pilots and soft symbols, from pilots alone, or from the simulator's truth."""
    iterations: int = Field(3, ge=1, le=64)
    """Passes through detector and decoder. A frame stops once its CRC holds."""
    max_delay_s: Seconds | None = Field(None, ge=0, le=10)
    """The longest delay that the estimator allows for. Default: frame.max_delay_s."""
    max_doppler_hz: Hertz | None = Field(None, ge=0, le=1e9)
    """The largest Doppler shift that the estimator allows for. Default: the frame's if set, else 1 % of the spacing."""
    dd_taps: int | None = Field(None, ge=1, le=2**18)
    """"dd" keeps only this many of the spreading function's strongest taps. Needs a regular grid."""
    sphere_group: int = Field(1, ge=1, le=8)
    """Symbols that the sphere decoder of "tf" and "dd" searches together."""
    rx_window: Window = "rectangular"
    """Two-dimensional window on the received cells of a precoded waveform."""

    @property
    def detectors(self) -> tuple[Detector, ...]:
        """`detector`, always as a tuple."""
        return (self.detector,) if isinstance(self.detector, str) else self.detector


class SimulateTable(Table):
    model: Literal["auto", "cells", "samples"] = "auto"
    """The paper's per-cell model or the sample-level link. "auto": cells if that holds at every point."""


class Campaign(Table):
    """Everything that a measurement is made from. `sweep` maps dotted keys to their values."""

    seed: int = Field(1, ge=0, lt=2**63)
    """Sets payloads, pilots, interleaver, fading, simulated noise and the order of points."""
    frames: int = Field(200, ge=1, le=10**9)
    """Frames of each waveform at each point, in each repetition."""
    frame_errors: int | None = Field(None, ge=1, le=10**9)
    """End a point early once the best waveform's last iteration has this many frame errors."""
    repetitions: int = Field(1, ge=1, le=10_000)
    """Visits to each point. Their counts are added."""
    order: Literal["listed", "random"] = "listed"
    """The order in which points are visited."""
    dwell_s: Seconds | None = Field(None, ge=0.1, le=86_400)
    """`transmit` and `record` step through the sweep together, this long at each point, by the UTC clock."""
    clock_error_s: Seconds | None = Field(None, ge=0, le=3600)
    """With dwell_s: the largest difference between the two computers' clocks. Default: 1, less for short steps."""
    retune_s: Seconds | None = Field(None, ge=0, le=3600)
    """With dwell_s: the longest time that the transmitter needs to begin a step. Default: 1, less for short steps."""
    frame: FrameTable = FrameTable()
    radio: RadioTable = RadioTable()
    channel: ChannelTable = ChannelTable()
    impairments: ImpairmentsTable = ImpairmentsTable()
    receiver: ReceiverTable = ReceiverTable()
    simulate: SimulateTable = SimulateTable()
    sweep: dict[str, tuple[Any, ...]] = Field(default_factory=dict)
    metadata: dict[str, Any] = Field(default_factory=dict)

    # By reference: the Python objects that were given as plug-ins, and the code that a command has been allowed to run.
    _objects: dict[str, Any] = PrivateAttr(default_factory=dict)
    _plugins: dict[str, Any] | None = PrivateAttr(None)
    _excerpt: Any = PrivateAttr(None)  # the stretches of `channel.file` that one burst meets
