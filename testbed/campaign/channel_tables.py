"""The [channel] and [impairments] tables. The engine is imported only when one of them is put to use."""

import difflib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from testbed.campaign.values import Decibels, Hertz, Seconds, Table

if TYPE_CHECKING:
    from dsp.channel import Impairments, Profile, Tap

WIRES = ("none", "awgn")
MODELS = (
    *WIRES,
    "exponential",
    *("epa", "eva", "etu"),
    *("tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e"),
    *("ntn-tdl-a", "ntn-tdl-b", "ntn-tdl-c", "ntn-tdl-d"),
    *("rural-los", "urban-approaching-los", "street-crossing-nlos", "highway-los", "highway-nlos"),
    "paths",
    "file",
)
LEVEL_KEYS = ("channel.ebn0_db", "channel.snr_db")
_LIGHT_KMH = 299_792_458 * 3.6
LONGEST_DELAY = 10_000  # samples
_WIDEST_EXPONENTIAL_S = 1e-4
_LONGEST_EXPONENTIAL_S = 25.5e-6  # 256 taps

Weight = Annotated[float, Field(ge=-1e3, le=1e3)]


class PathTable(Table):
    delay_s: Seconds = Field(ge=0, le=10)
    """The path's delay; it need not be a whole number of samples."""
    power_db: Decibels = 0
    """Its mean power. The powers of all paths are scaled to a sum of one."""
    doppler_hz: Hertz | None = Field(None, ge=-1e7, le=1e7)
    """Its Doppler shift, with a sign. Default: the channel's largest."""
    spectrum: Literal["clarke", "one-sided", "shift"] | None = None
    """Spread over +-doppler_hz, from 0 to it, or at it alone. Default: "shift" if doppler_hz is set, else "clarke"."""
    k_factor_db: float | None = Field(None, ge=-100)
    """Makes the path Rician; inf for a constant magnitude. Default: Rayleigh."""

    @field_validator("k_factor_db")
    @classmethod
    def _bounded(cls, k_factor_db: float | None) -> float | None:
        return _k_factor(k_factor_db)

    def taps(self, doppler_hz: float) -> "tuple[Tap, ...]":
        """The path in a channel whose largest Doppler shift is `doppler_hz`."""
        from dsp.channel import Tap, models

        if self.doppler_hz is None:
            tap = Tap(self.delay_s, 10 ** (self.power_db / 10), doppler_hz, self.spectrum or "clarke")
        else:
            tap = Tap(self.delay_s, 10 ** (self.power_db / 10), self.doppler_hz, self.spectrum or "shift")
        return (tap,) if self.k_factor_db is None else models.rician(tap, self.k_factor_db)


def longest_delay_s(bandwidth_hz: float) -> float:
    """The limit is in samples. Above 10 MHz it stays at what it is there, 1 ms."""
    return LONGEST_DELAY / min(bandwidth_hz, 10e6)


def _k_factor(k_factor_db: float | None) -> float | None:
    if k_factor_db is not None and 100 < k_factor_db < float("inf"):
        raise ValueError("a K factor is at most 100 dB, or inf for a constant magnitude")
    return k_factor_db


class ChannelTable(Table):
    model: str = "exponential"
    """"none", "awgn", "exponential", "eva", "tdl-a", "highway-nlos", ... On a radio or emulator the default is none."""
    speed_kmh: float = Field(200, ge=0, le=50_000)
    """Sets the largest Doppler shift, with radio.carrier_hz. The vehicle-to-vehicle models have their own."""
    doppler_hz: Hertz | None = Field(None, ge=0, le=1e7)
    """The largest Doppler shift, in place of speed_kmh."""
    ebn0_db: float | None = Field(8, ge=-100)
    """Mean Eb/N0; inf for no noise. Default on a radio: unset, so the gains stay as given."""
    snr_db: float | None = Field(None, ge=-100)
    """In place of ebn0_db: the mean energy of a data symbol, or power of frame.file, over the noise in a sample."""
    ebn0_by: Literal["gain", "noise"] = "gain"
    """How a radio reaches ebn0_db or snr_db: by steering the transmit gain, or by adding noise offline."""
    delay_spread_s: Seconds | None = Field(None, ge=1e-12, le=10)
    """The RMS delay spread before any cut. Default: 0.4 us for "exponential", 100 ns for TDL, else the model's own."""
    max_delay_s: Seconds | None = Field(None, ge=0, le=10)
    """Taps beyond this delay are dropped. Default: 1.6 us for "exponential", else no cut."""
    k_factor_db: float | None = Field(None, ge=-100)
    """Makes the earliest tap Rician; inf for a constant magnitude. Default: as the model has it."""
    taps: Literal["continuous", "sampled"] = "continuous"
    """"sampled" is the literature's model: delays rounded to samples, and one gain and one Doppler shift a path."""
    paths: tuple[PathTable, ...] = Field((), max_length=256)
    """Your own model, "paths": a list of {delay_s, power_db, doppler_hz, spectrum, k_factor_db}."""
    file: str | None = None
    """The model "file": a store or a channel file to replay, relative to the campaign file."""
    interval_s: Seconds | None = Field(None, ge=1e-12, le=1e4)
    """The time between the file's snapshots, where the file does not give it."""
    columns: Literal["subcarriers", "fft", "taps"] | None = None
    """What a row of a plain matrix holds: subcarriers in rising order, subcarriers in FFT order, or taps."""
    bandwidth_hz: Hertz | None = Field(None, ge=1, le=1e12)
    """The bandwidth of a plain matrix: its subcarriers times their spacing, or its taps per second."""
    index: int | None = Field(None, ge=0, le=10**9)
    """Selects one of the file's links or of a store's points, from 0. It is needed if there are several."""
    dynamic_range_db: float = Field(60, ge=0, le=120)
    """Taps more than this far below the file's strongest tap are dropped."""
    tx_filter: tuple[Weight, ...] = Field((1.0,), min_length=1, max_length=64)
    """The transmit filter: FIR taps at radio.bandwidth_hz."""
    rx_filter: tuple[Weight, ...] = Field((1.0,), min_length=1, max_length=64)
    """The receive filter: FIR taps at radio.bandwidth_hz. As in the paper, noise is added after it."""

    @model_validator(mode="before")
    @classmethod
    def _keys_name_their_model(cls, table: Any) -> Any:
        named = [name for name in ("paths", "file") if isinstance(table, Mapping) and table.get(name)]
        return {"model": named[0], **table} if named else table

    @field_validator("model")
    @classmethod
    def _known(cls, model: str) -> str:
        name = model.strip().lower()
        if name not in MODELS:
            nearest = difflib.get_close_matches(name[:64], MODELS, 1, 0)[0]
            raise ValueError(f'no such model; the nearest is "{nearest}". The models are {", ".join(MODELS)}')
        return name

    @field_validator("k_factor_db")
    @classmethod
    def _bounded(cls, k_factor_db: float | None) -> float | None:
        return _k_factor(k_factor_db)

    @field_validator("ebn0_db", "snr_db")
    @classmethod
    def _audible(cls, level_db: float | None) -> float | None:
        if level_db is not None and 300 < level_db < float("inf"):
            raise ValueError("Eb/N0 or SNR is at most 300 dB, or inf for no noise")
        return level_db

    @field_validator("tx_filter", "rx_filter")
    @classmethod
    def _passes_something(cls, taps: tuple[float, ...]) -> tuple[float, ...]:
        if max(map(abs, taps)) < 1e-6:
            raise ValueError("this filter passes nothing; at least one tap must reach 1e-6")
        return taps

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.paths and self.model != "paths":
            raise ValueError(f'channel.paths would be ignored by the model "{self.model}"; set channel.model = "paths"')
        if self.model == "paths" and not self.paths:
            raise ValueError('the model "paths" needs a list such as channel.paths = [{delay_s = 0, power_db = 0}]')
        if self.model == "exponential" and (self.max_delay_s or 0) > _LONGEST_EXPONENTIAL_S:
            raise ValueError('channel.max_delay_s is at most 25.5 us (256 taps) for the model "exponential"')
        if self.paths and self.max_delay_s is not None and not self._taps(0.0):
            raise ValueError("channel.max_delay_s cuts off every one of channel.paths")
        if self.model == "exponential" and (self.delay_spread_s or 0) > _WIDEST_EXPONENTIAL_S:
            raise ValueError('channel.delay_spread_s is at most 100 us for "exponential", whose taps are 100 ns apart')
        if self.replays and not self.file:
            raise ValueError('the model "file" needs channel.file, the store or the channel file to replay')
        return self

    @property
    def replays(self) -> bool:
        return self.model == "file"

    @property
    def last_delay_s(self) -> float:
        """Of a model whose delays the campaign gives or stretches. Otherwise 0."""
        is_given = self.paths or (self.delay_spread_s and self.model not in (*WIRES, "file"))
        return max(tap.delay_s for tap in self._taps(0.0)) if is_given else 0.0

    @property
    def level_name(self) -> str:
        """Which of the two keys sets the signal over the noise."""
        return "ebn0_db" if self.snr_db is None else "snr_db"

    @property
    def level_db(self) -> float | None:
        """That key's value."""
        return self.ebn0_db if self.snr_db is None else self.snr_db

    def profile(self, carrier_hz: float, bandwidth_hz: float) -> "Profile":
        """The model for the engine, with its filters."""
        import numpy as np

        from dsp.channel import Profile, Tap, models

        doppler_hz = self.speed_kmh / _LIGHT_KMH * carrier_hz if self.doppler_hz is None else self.doppler_hz
        fir = tuple(np.convolve(self.tx_filter, self.rx_filter).tolist())
        if self.replays:
            from testbed.campaign.channel_file import replay_profile

            return replay_profile(self, fir, bandwidth_hz)
        taps = (Tap(),) if self.model in WIRES else self._taps(doppler_hz)
        if self.taps == "sampled":
            return Profile(models.on_samples(taps, bandwidth_hz), fir, 1 / bandwidth_hz, one_ray=True)
        return Profile(taps, fir, 1 / bandwidth_hz)

    def _taps(self, doppler_hz: float) -> "tuple[Tap, ...]":
        from dsp.channel import models, tables

        if self.model == "exponential":
            taps = models.exponential(doppler_hz, self.delay_spread_s, self.max_delay_s)
        elif self.model == "paths":
            taps = models.normalised(tap for path in self.paths for tap in path.taps(doppler_hz))
            taps = models.stretched(taps, self.delay_spread_s)
        elif self.model in tables.V2V:
            taps = models.stretched(models.vehicular(self.model, self.doppler_hz), self.delay_spread_s)
        else:
            taps = models.tabulated(self.model, doppler_hz, self.delay_spread_s)
        return models.cut(models.with_k_factor(taps, self.k_factor_db), self.max_delay_s)


class ImpairmentsTable(Table):
    cfo_hz: Hertz = Field(0, ge=-1e9, le=1e9)
    """Carrier offset: received = sent x exp(+j 2 pi cfo_hz t). At most half the sample rate."""
    clock_ppm: float = Field(0, ge=-1000, le=1000)
    """Sample-clock offset; positive if the transmitter's clock is the faster."""
    dc_dbc: Decibels | None = Field(None, le=60)
    """Receiver DC, relative to the signal."""
    iq_gain_db: Decibels = Field(0, ge=-6, le=6)
    """Receiver IQ imbalance: the gain of Q over I."""
    iq_phase_deg: float = Field(0, ge=-45, le=45)
    """Receiver IQ imbalance: the phase error of Q."""
    tx_iq_gain_db: Decibels = Field(0, ge=-6, le=6)
    """Transmitter IQ imbalance: the gain of Q over I."""
    tx_iq_phase_deg: float = Field(0, ge=-45, le=45)
    """Transmitter IQ imbalance: the phase error of Q."""
    tx_leakage_dbc: Decibels | None = Field(None, le=60)
    """The transmitter's LO leakage, relative to the signal."""
    tx_p1db_dbfs: Decibels | None = Field(None, ge=-60, le=60)
    """The level, after the transmit gain, at which the amplifier's gain has fallen by 1 dB."""
    linewidth_hz: Hertz = Field(0, ge=0, le=1e6)
    """Phase noise: the 3 dB width of the carrier's Lorentzian line, both oscillators together."""
    spur_dbc: Decibels | None = Field(None, le=60)
    """A steady tone at the receiver, relative to the signal."""
    spur_hz: Hertz = Field(1.25e6, ge=-1e10, le=1e10)
    """The spur's distance from the receiver's carrier."""
    response_tilt_db: Decibels = Field(0, ge=-12, le=12)
    """Slope of the frequency response, over a width of one sample rate."""
    response_ripple_db: Decibels = Field(0, ge=0, le=6)
    """Ripple of the frequency response, peak to peak, with three periods in one sample rate."""
    loop_delay_s: Seconds = Field(0, ge=0, le=100)
    """The delay from transmitter to receiver, which shows in a device's timestamps."""
    clip_dbfs: Decibels | None = Field(None, ge=-100, le=60)
    """The receiver clips I and Q at this level."""
    adc_bits: int | None = Field(None, ge=2, le=16)
    """The resolution of the receiver's converter, which also clips at full scale."""

    def faults(self) -> "Impairments":
        """These faults for the engine."""
        from dsp.channel import Impairments

        return Impairments(**dict(self))
