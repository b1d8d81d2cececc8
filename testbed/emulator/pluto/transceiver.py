"""The device "ad9361-phy": the transceiver's settings, with a real unit's ranges and power-on values."""

import errno
import re
from collections.abc import Callable
from dataclasses import dataclass

from testbed.emulator.pluto.context import Attribute, Channel, Device, constant, number, refusal

_STOCK_CARRIERS_HZ = (325_000_000, 3_800_000_000)
_WIDE_CARRIERS_HZ = (70_000_000, 6_000_000_000)
_ADC_MIN_HZ, _RATE_MAX_HZ = 25_000_000, 61_440_000
_TX_GAINS_DB = (-89.75, 0.0)
_RX_GAINS_DB = ((1_300_000_000, (-1, 73)), (4_000_000_000, (-3, 71)), (6_000_000_000, (-10, 62)))  # up to each carrier
_GAIN_MODES = ("manual", "fast_attack", "slow_attack", "hybrid")
_TRACKING = ("bb_dc_offset_tracking_en", "quadrature_tracking_en", "rf_dc_offset_tracking_en")


@dataclass
class Chain:
    """The settings of one direction."""

    carrier_hz: int
    gain_db: float
    port: str
    widest_hz: int
    bandwidth_hz: int = 18_000_000
    powered_down: int = 0


class Transceiver:
    """Holds and checks the settings. `VirtualPluto` passes them on to the air."""

    def __init__(self, wide: bool) -> None:
        self._carriers_hz = _WIDE_CARRIERS_HZ if wide else _STOCK_CARRIERS_HZ
        self.tx = Chain(2_450_000_000, -10.0, "A", 40_000_000)
        self.rx = Chain(2_400_000_000, 71.0, "A_BALANCED", 56_000_000)
        self.rate_hz = 30_720_000
        self.gain_mode = "slow_attack"
        self._fir_taps = self._fir_decimation = self._fir_on = 0
        self._tracking = dict.fromkeys(_TRACKING, 1)

    @property
    def rx_gains_db(self) -> tuple[int, int]:
        return next(gains for up_to_hz, gains in _RX_GAINS_DB if self.rx.carrier_hz <= up_to_hz)

    def move_rx_gain(self, by_db: float) -> None:
        low, high = self.rx_gains_db
        self.rx.gain_db = round(min(max(self.rx.gain_db + by_db, low), high))

    def device(self) -> Device:
        fir_switch = Attribute(lambda: self._fir_on, self._switch_fir, shared=True)
        receiver = self._path(self.rx) | {
            "hardwaregain": Attribute(lambda: f"{self.rx.gain_db:f} dB", self._set_rx_gain),
            "hardwaregain_available": Attribute(lambda: _steps(*self.rx_gains_db)),
            "gain_control_mode": Attribute(lambda: self.gain_mode, self._set_gain_mode),
            "gain_control_mode_available": constant(" ".join(_GAIN_MODES), shared=True),
            **{name: self._tracking_switch(name) for name in _TRACKING},
        }
        transmitter = self._path(self.tx) | {
            "hardwaregain": Attribute(lambda: f"{self.tx.gain_db:f} dB", self._set_tx_gain),
            "hardwaregain_available": constant(f"[{_TX_GAINS_DB[0]:f} {0.25:f} {_TX_GAINS_DB[1]:f}]"),
        }
        channels = (
            Channel("voltage0", False, receiver),
            Channel("voltage0", True, transmitter),
            Channel("altvoltage0", True, self._oscillator(self.rx), "RX_LO"),
            Channel("altvoltage1", True, self._oscillator(self.tx), "TX_LO"),
            Channel("out", False, {"voltage_filter_fir_en": fir_switch}),
        )
        attributes = {
            "ensm_mode": _fixed("fdd"),
            "filter_fir_config": Attribute(self._fir_summary, self._load_fir),
            "rx_path_rates": Attribute(lambda: self._clocks("ADC", "R", 8)),
            "tx_path_rates": Attribute(lambda: self._clocks("DAC", "T", 4)),
        }
        return Device("iio:device0", "ad9361-phy", channels, attributes, debug_attributes={"loopback": _fixed("0")})

    def _path(self, chain: Chain) -> dict[str, Attribute]:
        return {
            "filter_fir_en": Attribute(lambda: self._fir_on, self._switch_fir, shared=True),
            "rf_bandwidth": _whole(chain, "bandwidth_hz", lambda: (200_000, chain.widest_hz), shared=True),
            "rf_bandwidth_available": constant(_steps(200_000, chain.widest_hz), shared=True),
            "rf_port_select": _fixed(chain.port),
            "sampling_frequency": _whole(self, "rate_hz", self._rates_hz, shared=True),
            "sampling_frequency_available": Attribute(lambda: _steps(*self._rates_hz()), shared=True),
        }

    def _oscillator(self, chain: Chain) -> dict[str, Attribute]:
        def tune(text: str) -> None:
            chain.carrier_hz = int(number(text, *self._carriers_hz))
            self.move_rx_gain(0)

        return {
            "frequency": Attribute(lambda: chain.carrier_hz, tune),
            "frequency_available": constant(_steps(*self._carriers_hz)),
            "powerdown": _whole(chain, "powered_down", lambda: (0, 1)),
        }

    def _tracking_switch(self, name: str) -> Attribute:
        def write(text: str) -> None:
            self._tracking[name] = int(number(text, 0, 1))

        return Attribute(lambda: self._tracking[name], write, shared=True)

    def _set_gain_mode(self, text: str) -> None:
        if text not in _GAIN_MODES:
            raise refusal()
        self.gain_mode = text

    def _set_rx_gain(self, text: str) -> None:
        gain_db = number(text.removesuffix("dB"), *self.rx_gains_db, float)
        if self.gain_mode == "manual":
            self.rx.gain_db = int(gain_db)

    def _set_tx_gain(self, text: str) -> None:
        self.tx.gain_db = int(number(text.removesuffix("dB"), *_TX_GAINS_DB, float) * 4) / 4

    def _rates_hz(self) -> tuple[int, int]:
        """The ADC has a lowest rate, so only the FIR filter's decimation reaches below 2.083 MS/s."""
        return _ADC_MIN_HZ // (12 * (self._fir_decimation if self._fir_on else 1)), _RATE_MAX_HZ

    def _switch_fir(self, text: str) -> None:
        on = int(number(text, 0, 1))
        if (on and not self._fir_taps) or (not on and self.rate_hz < _ADC_MIN_HZ // 12):
            raise refusal()
        self._fir_on = on

    def _load_fir(self, text: str) -> None:
        decimation = re.search(r"^RX .*DEC ([124])\b", text, re.MULTILINE)
        taps = len(re.findall(r"^-?\d+", text, re.MULTILINE))
        if not decimation or taps not in range(16, 129, 16):
            raise refusal()
        self._fir_taps, self._fir_decimation = taps, int(decimation[1])

    def _fir_summary(self) -> str:
        shape = f"{self._fir_taps},{self._fir_decimation}"
        return f"FIR Rx: {shape} Tx: {shape}"

    def _clocks(self, converter: str, letter: str, converter_multiple: int) -> str:
        names = ("BBPLL", converter, f"{letter}2", f"{letter}1", f"{letter}F", f"{letter}XSAMP")
        multiples = (32, converter_multiple, 4, 2, 1, 1)
        return " ".join(f"{name}:{multiple * self.rate_hz}" for name, multiple in zip(names, multiples, strict=True))


def _steps(low: int, high: int) -> str:
    return f"[{low} 1 {high}]"


def _whole(owner: object, name: str, limits: Callable[[], tuple[int, int]], shared: bool = False) -> Attribute:
    return Attribute(lambda: getattr(owner, name), lambda text: setattr(owner, name, number(text, *limits())), shared)


def _fixed(value: str) -> Attribute:
    """A setting of which only the usual value is emulated. Any other is refused, rather than taken and ignored."""

    def write(text: str) -> None:
        if text != value:
            raise refusal(errno.EOPNOTSUPP)

    return Attribute(lambda: value, write)
