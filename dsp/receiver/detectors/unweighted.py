"""The simple OFDM receiver: the MMSE filter, and then one bias and one variance for all cells."""

from dsp.receiver.detectors.lmmse import estimate_symbols
from dsp.receiver.link import Detection, Link


def detect(link: Link) -> Detection:
    return estimate_symbols(link, as_even=True)
