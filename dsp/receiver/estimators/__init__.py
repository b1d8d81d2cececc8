"""An estimator turns a `Grid` of received cells into the channel on each of them.

Each built-in one is a file here with a function `estimate(grid)`, and a line in `dsp.catalogue`. The other files are
the parts of `slepian`: its subspace, its prior and the delay-Doppler pilot's equations.
"""
