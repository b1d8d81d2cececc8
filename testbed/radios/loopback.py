"""A radio made of the channel engine alone."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from dsp.arrays import Complex
from dsp.channel import Impairments, Profile, quantise, receive_cyclic
from testbed.errors import InputError, RadioError
from testbed.radios.protocol import Block, RadioInfo, RadioSettings
from testbed.radios.requests import checked_waveform

_GAIN_RANGE_DB = (-100.0, 100.0)


@dataclass(frozen=True)
class Scene:
    """What lies between the loopback's transmitter and receiver. The default is a clean wire."""

    profile: Profile = field(default_factory=Profile)
    impairments: Impairments = field(default_factory=Impairments)
    signal_power: float = 1.0  # what levels in dBc refer to
    noise_power: float = 0.0  # per sample, before the receive gain
    slot_samples: int | None = None  # fading starts again at each slot; None: the whole waveform is one
    slots_per_draw: int = 1
    seed: tuple[int, ...] = (0,)


class Loopback:
    """A `Radio` at any carrier and rate, with gains that act as on a cable and default to 0 dB.

    After `stage`, the n-th block depends only on the scene, the settings, the waveform and n.
    """

    def __init__(self) -> None:
        self._settings: RadioSettings | None = None
        self._waveform: Complex | None = None
        self.stage(Scene())

    def stage(self, scene: Scene) -> None:
        """Set the air for the blocks that follow."""
        self._scene, self._blocks = scene, 0

    def describe(self) -> RadioInfo:
        gains = _GAIN_RANGE_DB, _GAIN_RANGE_DB
        return RadioInfo("loopback", "loopback", "loopback", "loopback", True, *gains, reports_underruns=True)

    def check(self, settings: RadioSettings) -> None:
        for name, value in ("radio.carrier_hz", settings.carrier_hz), ("the sample rate", settings.sample_rate_hz):
            if not 0 < value < math.inf:
                raise InputError(f"{name} = {value:g} Hz is outside the loopback's range (above 0 Hz).")
        low, high = _GAIN_RANGE_DB
        for name, gain_db in ("tx_gain_db", settings.tx_gain_db), ("rx_gain_db", settings.rx_gain_db):
            if gain_db is not None and not low <= gain_db <= high:
                raise InputError(
                    f"radio.{name} = {gain_db:g} is outside the loopback's range ({low:g} to {high:g} dB)."
                )

    def configure(self, settings: RadioSettings) -> RadioSettings:
        self.silence()
        self.check(settings)
        self._settings = replace(settings, tx_gain_db=settings.tx_gain_db or 0.0, rx_gain_db=settings.rx_gain_db or 0.0)
        return self._settings

    def transmit(self, waveform: Complex) -> None:
        self._configured()
        self._waveform = checked_waveform(waveform)

    def receive(self, count: int) -> Block:
        settings, scene, faults = self._configured(), self._scene, self._scene.impairments
        # NumPy pads a seed with zeros, so the length keeps (1,) and (1, 0) apart.
        rng = np.random.default_rng([len(scene.seed), *scene.seed, self._blocks])
        self._blocks += 1
        samples, truth = receive_cyclic(
            self._waveform,
            count,
            scene.profile,
            faults,
            rng,
            sample_rate_hz=settings.sample_rate_hz,
            signal_power=scene.signal_power,
            noise_power=scene.noise_power,
            slot_samples=scene.slot_samples,
            slots_per_draw=scene.slots_per_draw,
            tx_gain=10 ** ((settings.tx_gain_db or 0.0) / 20),
            rx_gain=10 ** ((settings.rx_gain_db or 0.0) / 20),
        )
        position = None
        if self._waveform is not None:
            position = (truth.start + faults.loop_delay_s * settings.sample_rate_hz) % len(self._waveform)
        block = Block(samples.view(np.float32).reshape(-1, 2), 1.0, tx_position=position, truth=truth.to_arrays())
        if faults.adc_bits:
            return replace(block, iq=quantise(samples, faults.adc_bits), scale=2.0 ** (1 - faults.adc_bits))
        return block

    def silence(self) -> None:
        self._waveform = None

    def close(self) -> None:
        self.silence()

    def _configured(self) -> RadioSettings:
        if self._settings is None:
            raise RadioError("The loopback has no settings yet: call configure first.")
        return self._settings
