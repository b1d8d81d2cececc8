"""Sionna's coded OFDM link on the paper's frame and channel: one pass, perfect knowledge, one gain for each cell."""

import math
from collections.abc import Callable
from typing import Any

from .timing import Absent, Timing, one_core, timed

NAME = "Sionna coded OFDM link, one pass"

_SYMBOLS, _SUBCARRIERS, _PREFIX, _INFO_BITS = 36, 64, 16, 2302
_BANDWIDTH_HZ = 10e6
_DOPPLER_HZ = 200 / 3.6 * 5.9e9 / 299_792_458
_TAPS, _TAP_SPACING_S, _DECAY_S = 17, 100e-9, 0.4e-6
_SINUSOIDS = 20


def time_sionna_link(ebn0_db: float = 8.0, batch: int = 512, seconds: float = 4.0) -> Timing | Absent:
    """Time the link from random bits to counted errors, on one core. The BER is over all the frames that it ran.

    At 8 dB, weighted OFDM at 200 km/h has a BER near 1e-3. Sionna's decoder loops over the trellis in Python, so it
    needs a large batch to show its speed.
    """
    with one_core():
        try:
            link = _build_link(ebn0_db, batch)
        except ImportError as error:
            return Absent(NAME, str(error))
        rates = list[float]()
        elapsed, _ = timed(lambda: rates.append(link()), seconds)
    return Timing(NAME, batch / elapsed, sum(rates) / len(rates))


def _build_link(ebn0_db: float, batch: int) -> Callable[[], float]:
    """A function that sends one batch and gives its BER."""
    import torch
    from sionna import phy

    torch.set_num_threads(1)
    torch.manual_seed(1)
    phy.config.device, phy.config.seed = "cpu", 1
    grid = phy.ofdm.ResourceGrid(_SYMBOLS, _SUBCARRIERS, _BANDWIDTH_HZ / _SUBCARRIERS, cyclic_prefix_length=_PREFIX)
    source, encoder = phy.mapping.BinarySource(), phy.fec.conv.ConvEncoder(gen_poly=("101", "111"), terminate=True)
    interleaver = phy.fec.interleaving.RandomInterleaver(seed=1)
    deinterleaver = phy.fec.interleaving.Deinterleaver(interleaver)
    mapper, demapper = phy.mapping.Mapper("qam", 2), phy.mapping.Demapper("app", "qam", 2)
    place = phy.ofdm.ResourceGridMapper(grid)
    channel = phy.channel.OFDMChannel(_exponential_taps, grid, return_channel=True)
    decoder = phy.fec.conv.BCJRDecoder(encoder, algorithm="maxlog")  # Its default, "map", overflows.
    noise_power = _SYMBOLS * _SUBCARRIERS / _INFO_BITS * 10 ** (-ebn0_db / 10)

    def link() -> float:
        with torch.no_grad():
            bits = source([batch, 1, 1, _INFO_BITS])
            received, gains = channel(place(mapper(interleaver(encoder(bits)))), noise_power)
            # With one antenna this is all that Sionna's LMMSE equaliser computes, without the cost of its matrices.
            received, gains = received.reshape(batch, 1, 1, -1), gains.reshape(batch, 1, 1, -1)
            llrs = demapper(received / gains, noise_power / gains.abs() ** 2)
            return float(phy.utils.compute_ber(bits, decoder(deinterleaver(llrs))))

    return link


def _exponential_taps(batch_size: int, num_time_steps: int, sampling_frequency: float) -> tuple[Any, Any]:
    """The paper's profile as a Sionna channel model: gains (sums of sinusoids, as in its TDL models) and delays."""
    import torch

    delays_s = torch.arange(_TAPS) * _TAP_SPACING_S
    amplitudes = torch.sqrt(torch.softmax(-delays_s / _DECAY_S, 0) / _SINUSOIDS)
    times_s = torch.arange(num_time_steps)[:, None] / sampling_frequency
    arrivals, phases = 2 * math.pi * torch.rand(2, batch_size, _TAPS, 1, _SINUSOIDS)
    angles = 2 * math.pi * _DOPPLER_HZ * times_s * torch.cos(arrivals) + phases
    gains = amplitudes[:, None] * torch.complex(torch.cos(angles).sum(-1), torch.sin(angles).sum(-1))
    return gains.reshape(batch_size, 1, 1, 1, 1, _TAPS, num_time_steps), delays_s.expand(batch_size, 1, 1, _TAPS)
