"""One radio that sends and another that receives, as one `Radio`."""

from dataclasses import replace

from dsp.arrays import Complex
from testbed.errors import InputError
from testbed.radios.protocol import Block, Flag, Radio, RadioInfo, RadioSettings, WatchedTransmitter
from testbed.radios.ranges import quantity

# Synthesisers round differently. A difference is harmless while it is small beside that of two crystals.
_RATE_TOLERANCE = 5e-6
_CARRIER_TOLERANCE = 1e-6


class RadioPair:
    """Two devices with no clock in common. Only the receiver's samples and the transmitter's faults are joined."""

    def __init__(self, transmitter: Radio, receiver: Radio) -> None:
        self._transmitter = transmitter
        self._receiver = receiver

    def describe(self) -> RadioInfo:
        tx, rx = self._transmitter.describe(), self._receiver.describe()
        details = {
            f"{side} {key}": text for side, info in (("tx", tx), ("rx", rx)) for key, text in info.details.items()
        }
        return RadioInfo(
            uri=f"{tx.uri} -> {rx.uri}",
            tx_device=tx.tx_device,
            rx_device=rx.rx_device,
            kind="real" if "real" in (tx.kind, rx.kind) else "emulated",
            tx_gain_range_db=tx.tx_gain_range_db,
            rx_gain_range_db=rx.rx_gain_range_db,
            details=details,
            reports_underruns=tx.reports_underruns,
        )

    def check(self, settings: RadioSettings) -> None:
        self._transmitter.check(settings)
        self._receiver.check(settings)

    def configure(self, settings: RadioSettings) -> RadioSettings:
        tx = self._transmitter.configure(settings)
        rx = self._receiver.configure(settings)
        _check_same("sample rates", tx.sample_rate_hz, rx.sample_rate_hz, "S/s", _RATE_TOLERANCE, "radio.bandwidth_hz")
        _check_same("carriers", tx.carrier_hz, rx.carrier_hz, "Hz", _CARRIER_TOLERANCE, "radio.carrier_hz")
        joined = {key: getattr(rx, key) or getattr(tx, key) for key in ("lo_offset_hz", "clock_source", "time_source")}
        return replace(rx, tx_gain_db=tx.tx_gain_db, tx_antenna=tx.tx_antenna, tx_channel=tx.tx_channel, **joined)

    def transmit(self, waveform: Complex) -> None:
        self._transmitter.transmit(waveform)

    def receive(self, count: int) -> Block:
        late = self.transmit_flags() & {"late"}  # an earlier gap does not spoil the block, but a late start may
        block = self._receiver.receive(count)
        return replace(block, flags=block.flags | late | self.transmit_flags(), tx_position=None)

    def transmit_flags(self) -> frozenset[Flag]:
        if isinstance(self._transmitter, WatchedTransmitter):
            return self._transmitter.transmit_flags()
        return frozenset()

    def silence(self) -> None:
        self._transmitter.silence()

    def close(self) -> None:
        try:
            self._transmitter.close()
        finally:
            self._receiver.close()


def _check_same(what: str, tx: float, rx: float, unit: str, tolerance: float, key: str) -> None:
    if abs(tx - rx) > tolerance * max(tx, rx):
        raise InputError(
            f"The two radios settled on different {what}: the transmitter on {quantity(tx, unit)}, "
            f"the receiver on {quantity(rx, unit)}. Choose a {key} that both can reach."
        )
