"""The channel on an endless stream of samples, for the emulator."""

import math

import numpy as np

from dsp.arrays import Complex
from dsp.channel.clock import REACH, drift
from dsp.channel.delay import delay_line
from dsp.channel.impairments import FrontEnd, Impairments, quantise, radiate
from dsp.channel.paths import draw_endless_paths
from dsp.channel.player import Player
from dsp.channel.profile import Profile
from dsp.channel.replay import Replay


class Link:
    """Transmitter, air and receiver, fading without a break. The output does not depend on how the input is cut up.

    Interpolation looks ahead, so the output is `latency_samples` later than the profile and the loop delay ask.
    """

    def __init__(
        self,
        profile: Profile,
        impairments: Impairments,
        sample_rate_hz: float,
        signal_power: float,
        rng: np.random.Generator,
    ) -> None:
        self._faults, self._signal_power = impairments, signal_power
        self._line = delay_line(profile, sample_rate_hz, impairments.response, impairments.loop_delay_s)
        self._fading = (
            Player(profile, self._line, signal_power)
            if isinstance(profile, Replay)
            else draw_endless_paths(profile, rng)
        )
        self._front_end = FrontEnd(impairments, sample_rate_hz, signal_power, rng)
        look_ahead = max(0, -int(self._line.lags[0]))
        self.latency_samples = look_ahead + (REACH if impairments.clock_ppm else 0)
        self._is_wire = not profile.fades and self._line.lags.tolist() == [0]
        self._in_flight: Complex = np.zeros(look_ahead + self._line.lags[-1], np.complex64)
        self._unsampled: Complex = np.zeros(2 * REACH, np.complex64)
        self._count = 0

    def process(
        self,
        sent: Complex,
        *,
        tx_gain: float = 1.0,
        rx_gain: float = 1.0,
        noise_power: float = 0.0,
        carrier_on: bool = True,
        lo: Complex | complex = 1,
        path_gain: float = 1.0,
    ) -> Complex:
        """The samples received while `sent` leaves: a few more or fewer under a clock offset.

        Gains are amplitudes, and noise is added before `rx_gain`. A transmitter whose carrier is off leaks nothing.
        Its leakage is multiplied by `lo`, which can turn it or move it off the centre of the band.
        """
        air = self._propagate(sent, radiate(sent, self._faults, self._signal_power, tx_gain, carrier_on, lo))
        air *= path_gain
        if self._faults.clock_ppm:
            air = self._sample(air)
        self._count += len(sent)
        received = self._front_end.receive(air, rx_gain, noise_power)
        if bits := self._faults.adc_bits:
            return (quantise(received, bits) * np.float32(2.0 ** (1 - bits))).view(np.complex64)[:, 0]
        return received

    def _propagate(self, sent: Complex, radiated: Complex) -> Complex:
        if self._is_wire or not len(radiated):
            return radiated.copy()
        history = np.concatenate([self._in_flight, radiated])
        self._in_flight = history[len(radiated) :]
        arrived = np.empty(len(radiated), np.complex64)
        if isinstance(self._fading, Player):
            self._fading.apply(sent, history, arrived)
        else:
            knots = self._line.knots(self._fading, self._count, len(arrived))[0]
            self._line.apply(history, knots, self._count, arrived)
        return arrived

    def _sample(self, arrived: Complex) -> Complex:
        history = np.concatenate([self._unsampled, arrived])
        self._unsampled = history[len(arrived) :]
        first = self._front_end.count
        stop = math.ceil((self._count + len(arrived)) / (1 + self._faults.clock_ppm * 1e-6))
        return drift(history, REACH - self._count, first, stop - first, self._faults.clock_ppm)
