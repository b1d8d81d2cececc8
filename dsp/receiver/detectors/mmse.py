"""The linear MMSE filter: weigh each cell by conj(g) / (|g|^2 + 1), despread, and undo the bias."""

from dsp.receiver.detectors.lmmse import estimate_symbols
from dsp.receiver.link import Detection, Link


def detect(link: Link) -> Detection:
    return estimate_symbols(link)
