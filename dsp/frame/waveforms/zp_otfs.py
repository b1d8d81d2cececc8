"""ZP-OTFS: empty delay rows take the place of the symbols' prefixes."""

from dsp.frame.waveforms.delay_rows import ZeroPadded

ZP_OTFS = ZeroPadded("zp-otfs")
