"""Zak-OTFS with a rectangular pulse, also called RCP-OTFS: one cyclic prefix for the whole frame."""

from dataclasses import dataclass

from dsp.frame.waveforms.delay_rows import DelayRows


@dataclass(frozen=True)
class Zak(DelayRows):
    guards_symbols = False


ZAK = Zak("zak")
