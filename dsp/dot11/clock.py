"""The first estimate of each packet's clock offset."""

import numpy as np

from dsp.arrays import Complex, Integers, Real, phasor
from dsp.dot11.fields import PILOTS
from dsp.dot11.rows import Rows
from dsp.jit import kernel
from dsp.preamble import CARRIERS, FFT_SIZE

USUAL_CLOCK = 40e-6
_MOST_CLOCK = 150e-6
_STEP_SAMPLES = 0.15  # of drift at the packet's end


def search_clock(rows: Rows, pilots: Complex, times: Real) -> Real:
    """The likeliest offsets by the matched `pilots` [rows, 4] at `times`, whatever each symbol's common phase."""
    spacing = _STEP_SAMPLES / times[rows.last]
    reach = (_MOST_CLOCK / spacing).astype(np.int64)
    step = np.outer(rows.each(spacing) * times, -CARRIERS[PILOTS] / FFT_SIZE)
    fits = np.zeros((len(reach), 2 * reach.max() + 1))
    _fit(rows.packet, 2 * reach + 1, pilots * phasor(-rows.each(reach)[:, None] * step), phasor(step), fits)
    clocks = (np.arange(fits.shape[1]) - reach[:, None]) * spacing[:, None]
    return (np.argmax(2 * fits - (clocks / USUAL_CLOCK) ** 2 / 2, axis=1) - reach) * spacing


@kernel
def _fit(packets: Integers, trials: Integers, pilots: Complex, onward: Complex, fits: Real) -> None:
    for row in range(len(packets)):
        a, b, c, d = pilots[row, 0], pilots[row, 1], pilots[row, 2], pilots[row, 3]
        for trial in range(trials[packets[row]]):
            total = np.complex128(a + b + c + d)
            fits[packets[row], trial] += np.sqrt(total.real * total.real + total.imag * total.imag)
            a, b, c, d = a * onward[row, 0], b * onward[row, 1], c * onward[row, 2], d * onward[row, 3]
