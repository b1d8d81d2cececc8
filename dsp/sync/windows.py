"""The cells in FFT windows that may begin between two samples."""

import functools

import numpy as np

from dsp.arrays import Complex, Integers, Real, phasor
from dsp.ofdm import demodulate
from dsp.sync import fft64

_RAMPS = 1024  # in one sample of timing


def cells_at(
    samples: Complex,
    starts: Real | Integers,
    offsets: Real | Integers,
    cfo: Real | float,
    carriers: Integers,
    size: int,
    advance: float = 0.0,
    phases: Real | None = None,
) -> Complex:
    """The cells [frames, symbols, carriers] in windows of `size` samples at `starts` [frames] + `offsets` [symbols].

    Sample n is first turned by exp(-j 2 pi cfo n), with one `cfo` for all frames or one for each. The part of a sample
    by which a window misses its place is undone as a phase ramp, and so is an `advance` of all windows. Each symbol is
    then turned by its `phases`, in cycles. Carriers lie within +-size / 2. Samples outside the array count as zero.
    """
    samples = np.ascontiguousarray(samples, np.complex64)
    starts, offsets = np.ascontiguousarray(starts, np.float64), np.ascontiguousarray(offsets, np.float64)
    cfos, phases = np.empty(len(starts)), np.zeros(len(offsets)) if phases is None else phases
    cfos[:] = cfo
    if size == fft64.SIZE and (runs := fft64.runs_of(carriers.astype(np.int64).tobytes())) is not None:
        cells = np.empty((len(starts), len(offsets), len(carriers)), np.complex64)
        room = np.empty(2, np.float32), np.empty(2 * size, np.float32), np.empty(size, np.complex64)
        if fft64.fill_cells(samples, starts, offsets, cfos, float(advance), phases, runs, *room, cells):
            return cells
    ideal = starts[:, None] + offsets
    windows = np.floor(ideal + 0.5).astype(np.int64)
    cells = demodulate(samples, windows, cfos, carriers, size)
    if (late := ideal - windows).any():
        cells *= _ramps(carriers.astype(np.int64).tobytes(), size)[np.rint((late + 0.5) * _RAMPS).astype(np.intp)]
    if advance or phases.any():
        cells *= phasor(np.add.outer(phases, advance / size * carriers))
    return cells


@functools.lru_cache(maxsize=8)
def _ramps(carriers: bytes, size: int) -> Complex:
    return phasor(np.outer(np.linspace(-0.5, 0.5, _RAMPS + 1), np.frombuffer(carriers, np.int64) / size))
