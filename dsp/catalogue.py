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
    one_gain: bool = False  # a detector that takes the channel as one gain for each cell, whatever the model is

    def load(self) -> Any:
        module, _, name = self.home.partition(":")
        return getattr(import_module(module), name)


WAVEFORMS = {
    "otfs": Entry("dsp.frame.waveforms.otfs:OTFS", "CP-OFDM, precoded with the discrete symplectic Fourier transform."),
    "ofdm": Entry("dsp.frame.waveforms.ofdm:OFDM", "CP-OFDM with one symbol in each cell."),
    "wht": Entry("dsp.frame.waveforms.wht:WHT", "CP-OFDM, precoded with a Walsh-Hadamard matrix on each axis."),
    "zp-otfs": Entry("dsp.frame.waveforms.zp_otfs:ZP_OTFS", "OTFS with empty delay rows in place of prefixes."),
    "zak": Entry("dsp.frame.waveforms.zak:ZAK", "Zak-OTFS with a rectangular pulse and one prefix for the frame."),
    "otsm": Entry("dsp.frame.waveforms.otsm:OTSM", "ZP-OTFS with the Walsh transform in place of the DFT."),
    "afdm": Entry("dsp.frame.waveforms.afdm:AFDM", "One symbol of chirps, as long as the frame."),
}

DETECTORS = {
    "mmse": Entry("dsp.receiver.detectors.lmmse:detect", "The one-tap MMSE filter.", one_gain=True),
    "tf": Entry(
        "dsp.receiver.detectors.tf:detect", "One-tap cancellation in time and frequency.", iterative=True, one_gain=True
    ),
    "dd": Entry(
        "dsp.receiver.detectors.dd:detect", "The same cancellation in delay and Doppler.", iterative=True, one_gain=True
    ),
    "lmmse": Entry("dsp.receiver.detectors.lmmse:detect", "The linear MMSE filter of the channel model in force."),
    "ep": Entry("dsp.receiver.detectors.ep:detect", "Expectation propagation.", iterative=True),
    "mp": Entry("dsp.receiver.detectors.mp:detect", "Message passing between single symbols.", iterative=True),
    "mrc": Entry("dsp.receiver.detectors.mrc:detect", "Maximal-ratio combining of each delay row.", iterative=True),
    "bound": Entry("dsp.receiver.detectors.bound:detect", "The matched-filter bound, from the sent bits.", genie=True),
}

OFDM_DETECTORS = {
    "weighted": Entry("dsp.receiver.detectors.weighted:detect", "Exact LLRs for each cell.", one_gain=True),
    "unweighted": Entry(
        "dsp.receiver.detectors.unweighted:detect", "MMSE, and then one variance for all cells.", one_gain=True
    ),
}

ESTIMATORS = {
    "slepian": Entry("dsp.receiver.estimators.slepian:estimate", "LMMSE in a two-dimensional Slepian subspace."),
}
