"""Detectors: from whitened cells and the decoder's last word to LLRs for its next pass.

To add one, write a `Detector` and name it in `DETECTORS`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Mask, Real, power
from dsp.constellation import Constellation, demap, soft_symbols
from dsp.frame import Layout
from dsp.frame.precoders import idsft
from dsp.receiver.lmmse import filter_cells
from dsp.receiver.observation import ReceiverSettings
from dsp.receiver.spreading import convolve, correlate, strongest_taps
from dsp.sphere import search_groups


@dataclass(frozen=True, eq=False)
class Cells:
    """received = channel * spread(symbols) + unit white noise, on the data cells [frames, rows, columns]."""

    received: Complex
    channel: Complex
    layout: Layout
    constellation: Constellation

    def select(self, frames: Mask) -> "Cells":
        return Cells(self.received[frames], self.channel[frames], self.layout, self.constellation)


@dataclass(frozen=True, eq=False)
class Detection:
    estimates: Complex  # [frames, data symbols], unbiased
    precision: Real  # 1 / their error variance; [frames, 1] or as `estimates`
    llrs: Real  # [frames, code bits], in the order sent

    def select(self, frames: Mask) -> "Detection":
        return Detection(self.estimates[frames], self.precision[frames], self.llrs[frames])


@dataclass(frozen=True, eq=False)
class Feedback:
    """The last detection, and the decoder's posterior on it as LLRs and as soft symbols."""

    detection: Detection
    llrs: Real
    mean: Complex
    variance: Real


Detector = Callable[[Cells, Feedback | None, ReceiverSettings], Detection]


def detect_weighted(cells: Cells, feedback: Feedback | None, settings: ReceiverSettings) -> Detection:
    """OFDM's exact LLRs: each cell on its own, as sure as its channel is strong."""
    frames = len(cells.received)
    gain = power(cells.channel).reshape(frames, -1)
    estimates = (cells.received * cells.channel.conj()).reshape(frames, -1) * (1 / (gain + 1e-20))
    return Detection(estimates, gain, demap(cells.constellation, estimates, gain))


def detect_mmse(cells: Cells, feedback: Feedback | None, settings: ReceiverSettings) -> Detection:
    """Weigh each cell by conj(g) / (|g|^2 + 1), despread, and give all symbols one variance."""
    return _lmmse(cells, None, np.ones((len(cells.received), 1), np.float32))


def detect_tf(cells: Cells, feedback: Feedback | None, settings: ReceiverSettings) -> Detection:
    """The paper's TF algorithm: MMSE first, then parallel interference cancellation."""
    if feedback is None:
        return detect_mmse(cells, None, settings)
    return cancel(cells, _fed_back(cells, feedback, settings), settings.sphere_group)


def detect_dd(cells: Cells, feedback: Feedback | None, settings: ReceiverSettings) -> Detection:
    """The paper's DD algorithm: the same cancellation, as a convolution with the spreading function."""
    if feedback is None:
        return detect_mmse(cells, None, settings)
    whole = idsft(cells.channel) * np.float32(cells.layout.data_cells.size**-0.5)
    spreading = strongest_taps(whole, settings.dd_taps)
    kept = power(spreading).sum(axis=(1, 2))[:, None]
    dropped = power(whole - spreading).sum(axis=(1, 2))[:, None]
    mean = _fed_back(cells, feedback, settings)
    residual = idsft(cells.received) - convolve(spreading, cells.layout.embed(mean))
    matched = cells.layout.extract(correlate(spreading, residual))
    # Column j of the convolution matrix is the spreading function moved by j delays.
    moved = [np.roll(spreading, delay, axis=2) for delay in range(settings.sphere_group)]
    return _decide(cells, mean, matched / (1 + dropped), kept / (1 + dropped), moved, 1 / (1 + dropped))


def detect_ep(cells: Cells, feedback: Feedback | None, settings: ReceiverSettings) -> Detection:
    """Expectation propagation: divide the last detection out of the posterior, and filter anew with what is left."""
    if feedback is None:
        return detect_mmse(cells, None, settings)
    last = feedback.detection
    # The share of the posterior's precision that the last detection gave. At 1, the decoder has added nothing.
    variance = feedback.variance.mean(axis=1, keepdims=True)
    share = np.minimum(variance * last.precision, 0.9)
    prior_variance = variance / (1 - share)
    useful = prior_variance < 1
    prior_mean = feedback.mean.view(np.float32) - share * last.estimates.view(np.float32)  # Real loops are faster.
    prior_mean *= useful / (1 - share)
    return _lmmse(cells, prior_mean.view(np.complex64), np.minimum(prior_variance, 1))


def cancel(cells: Cells, mean: Complex, group: int = 1) -> Detection:
    """Take every other symbol's interference away and match to what is left: two transforms for all symbols."""
    layout = cells.layout
    residual = cells.received - cells.channel * layout.precoder.spread(layout.embed(mean))
    matched = layout.extract(layout.precoder.despread(cells.channel.conj() * residual))
    gain = power(cells.channel).mean(axis=(1, 2))[:, None]
    columns = []
    if group > 1:
        units = np.eye(group, layout.data_cells.size, dtype=np.complex64).reshape(group, *layout.data_cells.shape)
        columns = [cells.channel * column for column in layout.precoder.spread(units)]
    return _decide(cells, mean, matched, gain, columns, np.ones_like(gain))


def _decide(
    cells: Cells, mean: Complex, matched: Complex, gain: Real, columns: list[Complex], weight: Real
) -> Detection:
    """Max-log LLRs from the matched filter's output on the residual.

    `columns` are the effective spreading matrix's columns for one group; `weight` is 1 / the noise on them.
    """
    estimates = mean + matched * (1 / (gain + 1e-20))
    if len(columns) <= 1:
        return Detection(estimates, gain, demap(cells.constellation, estimates, gain, max_log=True))
    stacked = np.stack(columns, axis=1).reshape(len(mean), len(columns), -1)
    gram = stacked.conj() @ stacked.swapaxes(1, 2) * weight[..., None]
    groups = (len(mean), -1, len(columns))
    restored = matched.reshape(groups) + mean.reshape(groups) @ gram.swapaxes(1, 2)
    return Detection(estimates, gain, search_groups(cells.constellation, restored, gram))


def _fed_back(cells: Cells, feedback: Feedback, settings: ReceiverSettings) -> Complex:
    if settings.feedback == "posterior":
        return feedback.mean
    return soft_symbols(cells.constellation, feedback.llrs - feedback.detection.llrs)[0]


def _lmmse(cells: Cells, mean: Complex | None, variance: Real) -> Detection:
    """Each symbol's estimate when all the others have this mean (None: zero) and variance [frames, 1]."""
    layout = cells.layout
    if mean is None and layout.embedded.size:
        mean = np.zeros((len(variance), layout.data_symbols), np.complex64)
    expected = None if mean is None else layout.precoder.spread(layout.embed(mean))
    filtered, precision = filter_cells(cells.received, cells.channel, expected, variance * layout.data_share)
    estimates = layout.extract(layout.precoder.despread(filtered))
    if mean is not None:
        estimates += mean
    return Detection(estimates, precision, demap(cells.constellation, estimates, precision))


DETECTORS: dict[str, Detector] = {
    "weighted": detect_weighted,
    "unweighted": detect_mmse,
    "mmse": detect_mmse,
    "tf": detect_tf,
    "dd": detect_dd,
    "ep": detect_ep,
}
CANCELLING = frozenset({"tf", "dd", "ep"})  # those that gain from feedback even with a fixed channel estimate
