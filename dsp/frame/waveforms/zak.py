"""Zak-OTFS with a rectangular pulse, also called RCP-OTFS: one cyclic prefix for the whole frame."""

from dsp.frame.waveforms.delay_rows import DelayRows

ZAK = DelayRows("zak")
