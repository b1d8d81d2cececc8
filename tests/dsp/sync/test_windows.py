import numpy as np
import pytest

from dsp.arrays import complex_noise
from dsp.sync.windows import cells_at


@pytest.mark.parametrize(
    ("size", "first", "hole", "tolerance"),
    [(64, 40.3, 11, 2e-5), (64, 40.3, 3, 1e-2), (64, -30.3, 11, 1e-2), (48, 40.3, 11, 1e-2)],
)
def test_cells_are_the_sums_that_define_them(size, first, hole, tolerance):
    """Other sizes, short runs of carriers and windows that reach beyond the samples, take their ramps from a table."""
    rng = np.random.default_rng(size)
    samples, carriers = complex_noise(rng, (300_000,)), np.delete(np.arange(size) - size // 2, [hole, size // 2])
    starts, offsets = np.r_[first, rng.uniform(50, 299_000, 5)], rng.uniform(0, 500, 4) * [0, 1, 1, 1]
    cfo, advance, phases = rng.uniform(-0.06, 0.06, 6), 7.4, rng.uniform(-3, 3, 4)

    ideal = starts[:, None] + offsets
    places = np.rint(ideal).astype(int)[..., None] + np.arange(size)
    turned = np.where(places >= 0, samples[places], 0) * np.exp(-2j * np.pi * cfo[:, None, None] * places)
    times = places - (ideal + advance)[..., None]
    expected = np.einsum("fsn,fsnc->fsc", turned, np.exp(-2j * np.pi * times[..., None] * carriers / size))
    expected *= np.exp(2j * np.pi * phases)[:, None] / np.sqrt(size)
    assert np.abs(cells_at(samples, starts, offsets, cfo, carriers, size, advance, phases) - expected).max() < tolerance
