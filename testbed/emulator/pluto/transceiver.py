"""The device "ad9361-phy": the transceiver's settings, with a real unit's ranges and power-on values.

As in the Linux driver, the transmitter is calibrated whenever the sample rate is written, the FIR filter is switched,
either bandwidth changes, or its LO moves by more than 100 MHz.
"""

import errno
from dataclasses import dataclass, replace

from testbed.emulator.pluto.context import Attribute, Channel, Device, constant, number, refusal
from testbed.emulator.pluto.fir import Fir

_STOCK_CARRIERS_HZ = (325_000_000, 3_800_000_000)
_WIDE_CARRIERS_HZ = (70_000_000, 6_000_000_000)
_NARROWEST_HZ, _STOCK_WIDEST_HZ, _WIDEST_HZ = 200_000, 20_000_000, 56_000_000
_CALIBRATION_REACH_HZ = 100_000_000
_TX_GAINS_DB = (-89.75, 0.0)
_RX_GAINS_DB = ((1_300_000_000, (-1, 73)), (4_000_000_000, (-3, 71)), (6_000_000_000, (-10, 62)))  # up to each carrier
_GAIN_MODES = ("manual", "fast_attack", "slow_attack", "hybrid")
_STATES = ("sleep", "wait", "alert", "fdd")
_CALIBRATION_MODES = ("auto", "manual", "manual_tx_quad")
_TRACKING = ("bb_dc_offset_tracking_en", "quadrature_tracking_en", "rf_dc_offset_tracking_en")


@dataclass
class Chain:
    """The settings of one direction."""

    carrier_hz: int
    gain_db: float
    port: str
    widest_hz: int  # as listed, whatever the chip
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
        self.state = "fdd"  # in any other, it neither sends nor receives
        self.test_signal = 0  # the built-in self-test replaces the samples that are sent (1) or received (2)
        self.calibrations_due = 0
        self._widest_hz = _WIDEST_HZ if wide else _STOCK_WIDEST_HZ
        self._calibration_mode, self._calibrated_at_hz = "auto", self.tx.carrier_hz
        self._loaded_fir, self._fir_on = Fir(), 0
        self._tracking = dict.fromkeys(_TRACKING, 1)

    @property
    def fir(self) -> Fir:
        """The filter that is in use."""
        return self._loaded_fir if self._fir_on else Fir()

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
            "calib_mode": Attribute(lambda: self._calibration_mode, self._set_calibration_mode),
            "ensm_mode": Attribute(lambda: self.state, self._set_state),
            "filter_fir_config": Attribute(lambda: self._loaded_fir.summary, self._load_fir),
            "rx_path_rates": Attribute(lambda: self._clocks("ADC", "R", 8)),
            "tx_path_rates": Attribute(lambda: self._clocks("DAC", "T", 4)),
        }
        for each in (attributes, *(channel.attributes for channel in channels)):
            each.update({name: self._awake(each[name]) for name in each.keys() - {"ensm_mode"}})
        debug = {"loopback": _fixed("0"), "bist_prbs": self._self_test(1), "bist_tone": self._self_test(4)}
        return Device("iio:device0", "ad9361-phy", channels, attributes, debug_attributes=debug)

    def _awake(self, attribute: Attribute) -> Attribute:
        def write(text: str) -> None:
            if self.state == "sleep":
                raise refusal()
            attribute.write(text)

        return replace(attribute, write=write)

    def _path(self, chain: Chain) -> dict[str, Attribute]:
        def set_bandwidth(text: str) -> None:
            bandwidth_hz = int(min(max(number(text, 0, 2**32), _NARROWEST_HZ), self._widest_hz))
            if bandwidth_hz != chain.bandwidth_hz:
                chain.bandwidth_hz = bandwidth_hz
                self._retime()

        return {
            "filter_fir_en": Attribute(lambda: self._fir_on, self._switch_fir, shared=True),
            "rf_bandwidth": Attribute(lambda: chain.bandwidth_hz, set_bandwidth, shared=True),
            "rf_bandwidth_available": constant(_steps(_NARROWEST_HZ, chain.widest_hz), shared=True),
            "rf_port_select": _fixed(chain.port),
            "sampling_frequency": Attribute(lambda: self.rate_hz, self._set_rate, shared=True),
            "sampling_frequency_available": Attribute(lambda: _steps(*self.fir.rates_hz), shared=True),
        }

    def _oscillator(self, chain: Chain) -> dict[str, Attribute]:
        def tune(text: str) -> None:
            chain.carrier_hz = int(number(text, *self._carriers_hz))
            self.move_rx_gain(0)
            far = abs(self.tx.carrier_hz - self._calibrated_at_hz) > _CALIBRATION_REACH_HZ
            if chain is self.tx and far and self._calibration_mode == "auto":
                self._calibrated_at_hz = chain.carrier_hz
                self.calibrations_due += 1

        def power_down(text: str) -> None:
            chain.powered_down = int(number(text, 0, 1))

        return {
            "frequency": Attribute(lambda: chain.carrier_hz, tune),
            "frequency_available": constant(_steps(*self._carriers_hz)),
            "powerdown": Attribute(lambda: chain.powered_down, power_down),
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

    def _self_test(self, words: int) -> Attribute:
        """Each test reads back what was last written to it, though both share one register."""
        mode = 0

        def write(text: str) -> None:
            nonlocal mode
            if len(text.split()) != words:
                raise refusal()
            self.test_signal = mode = int(number(text.split()[0], 0, 2))

        return Attribute(lambda: mode, write)

    def _set_state(self, text: str) -> None:
        if text not in _STATES:
            raise refusal(errno.EOPNOTSUPP)
        self.state = text

    def _set_calibration_mode(self, text: str) -> None:
        if text == "tx_quad":
            self.calibrations_due += 1
        elif text in _CALIBRATION_MODES:
            self._calibration_mode = text
        else:
            raise refusal(errno.EOPNOTSUPP)

    def _set_rate(self, text: str) -> None:
        self.rate_hz = int(number(text, *self.fir.rates_hz))
        self._retime()

    def _retime(self) -> None:
        self.calibrations_due += self._calibration_mode != "manual_tx_quad"

    def _switch_fir(self, text: str) -> None:
        on = int(number(text, 0, 1))
        low_hz, high_hz = (self._loaded_fir if on else Fir()).rates_hz
        if (on and not self._loaded_fir.taps) or not low_hz <= self.rate_hz <= high_hz:
            raise refusal()
        if on != self._fir_on:
            self._fir_on = on
            self._retime()

    def _load_fir(self, text: str) -> None:
        self._loaded_fir = Fir.parse(text)

    def _clocks(self, converter: str, letter: str, converter_multiple: int) -> str:
        names = ("BBPLL", converter, f"{letter}2", f"{letter}1", f"{letter}F", f"{letter}XSAMP")
        multiples = (32, converter_multiple, 4, 2, 1, 1)
        return " ".join(f"{name}:{multiple * self.rate_hz}" for name, multiple in zip(names, multiples, strict=True))


def _steps(low: int, high: int) -> str:
    return f"[{low} 1 {high}]"


def _fixed(value: str) -> Attribute:
    """A setting of which only the usual value is emulated. Any other is refused, rather than taken and ignored."""

    def write(text: str) -> None:
        if text != value:
            raise refusal(errno.EOPNOTSUPP)

    return Attribute(lambda: value, write)
