"""Finding 802.11 legacy preambles, which begin our own frames too, and cutting FFT windows at their timing."""

from dsp.sync.detect import Preambles, find_preambles
from dsp.sync.tones import remove_tones

__all__ = ["Preambles", "find_preambles", "remove_tones"]
