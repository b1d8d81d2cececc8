"""The built-in waveforms, detectors and estimators. Each has one file, and one line here.

The campaign's schema and the manual read these tables, so this module imports none of them.
"""

from importlib import import_module
from typing import Any, NamedTuple


class Entry(NamedTuple):
    home: str  # "module:name"
    summary: str
    iterative: bool = False  # a detector that gains from the decoder's feedback
    genie: bool = False  # a detector whose prior is what was sent

    def load(self) -> Any:
        module, _, name = self.home.partition(":")
        return getattr(import_module(module), name)


WAVEFORMS = {
    "otfs": Entry("dsp.frame.waveforms.otfs:OTFS", "CP-OFDM, precoded with the discrete symplectic Fourier transform."),
    "ofdm": Entry("dsp.frame.waveforms.ofdm:OFDM", "CP-OFDM with one symbol in each cell."),
    "wht": Entry("dsp.frame.waveforms.wht:WHT", "CP-OFDM, precoded with a Walsh-Hadamard matrix on each axis."),
}

DETECTORS = {
    "mmse": Entry("dsp.receiver.detectors.mmse:detect", "The linear MMSE filter."),
    "tf": Entry("dsp.receiver.detectors.tf:detect", "Interference cancellation in time and frequency.", iterative=True),
    "dd": Entry("dsp.receiver.detectors.dd:detect", "The same cancellation in delay and Doppler.", iterative=True),
    "ep": Entry("dsp.receiver.detectors.ep:detect", "Expectation propagation.", iterative=True),
    "bound": Entry("dsp.receiver.detectors.bound:detect", "The matched-filter bound, from the sent bits.", genie=True),
}

OFDM_DETECTORS = {
    "weighted": Entry("dsp.receiver.detectors.weighted:detect", "Exact LLRs for each cell."),
    "unweighted": Entry("dsp.receiver.detectors.unweighted:detect", "MMSE, and then one variance for all cells."),
}

ESTIMATORS = {
    "slepian": Entry("dsp.receiver.estimators.slepian:estimate", "LMMSE in a two-dimensional Slepian subspace."),
}
