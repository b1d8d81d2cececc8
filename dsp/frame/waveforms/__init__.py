"""A waveform maps a frame's data symbols to samples and back, and names the detectors that suit it.

`base` has what they share. Each built-in one is a file here, and a line of `dsp.catalogue.WAVEFORMS`.
"""
