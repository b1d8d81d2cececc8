"""The paper's DD algorithm: the TF algorithm's cancellation, as a convolution with the spreading function."""

import numpy as np

from dsp.arrays import power
from dsp.receiver.detectors.cancellation import decide
from dsp.receiver.detectors.lmmse import estimate_symbols
from dsp.receiver.detectors.spreading import convolve, correlate, strongest_taps
from dsp.receiver.link import Detection, Link
from dsp.transforms import idsft


def detect(link: Link) -> Detection:
    if link.prior is None:
        return estimate_symbols(link)
    mean, layout = link.prior[0], link.layout
    whole = idsft(link.channel) * np.float32(layout.data_cells.size**-0.5)
    spreading = strongest_taps(whole, link.settings.dd_taps)
    kept = power(spreading).sum(axis=(1, 2))[:, None]
    dropped = power(whole - spreading).sum(axis=(1, 2))[:, None]
    matched = layout.extract(correlate(spreading, idsft(link.received) - convolve(spreading, layout.embed(mean))))
    # Column j of the convolution matrix is the spreading function moved by j delays.
    moved = [np.roll(spreading, delay, axis=2) for delay in range(link.settings.sphere_group)]
    return decide(link, mean, matched / (1 + dropped), kept / (1 + dropped), moved, 1 / (1 + dropped))
