import numpy as np
import pytest
from scipy.signal import resample

from dsp.arrays import complex_noise
from dsp.receiver.synchronisation.beat import steady_block
from tests.campaigns import burst_of

SLOT = 3520
BURST = burst_of()
SIGNAL = 10**-1.5  # the power of a frame


def received(samples, snr_db=10, seed=0):
    noise = complex_noise(np.random.default_rng(seed), samples.shape, SIGNAL * 10 ** (-snr_db / 10))
    return (samples + noise).astype(np.complex64)


def tone(frequency):
    return np.exp(2j * np.pi * frequency * np.arange(len(BURST.samples)))


def test_the_ends_give_every_preamble_and_the_gaps_give_dc():
    """Chance sends a few blocks in a hundred to the full search."""
    assert sum(map(is_steady_and_right, range(12))) >= 10


def is_steady_and_right(seed):
    rng = np.random.default_rng(seed)
    extra, cut, cfo = rng.integers(-40, 41), rng.integers(len(BURST.samples)), rng.uniform(-0.05, 0.05)
    stretch, level = 1 + extra / len(BURST.samples), 10 ** rng.uniform(-4, 2)
    clean = np.roll(resample(BURST.samples, len(BURST.samples) + extra), -cut)[: rng.integers(20, 64) * SLOT + 777]
    clean = received(clean * np.exp(2j * np.pi * cfo * np.arange(len(clean))), rng.uniform(3, 30), seed) * level
    block = steady_block(clean + np.complex64(level * (0.2 - 0.3j)), BURST.format)
    if block is None:
        return False

    starts = np.arange(128) * SLOT * stretch - cut
    inside = np.flatnonzero((starts >= 0) & (starts + 400 <= len(clean)))
    assert (block.anchors.slots % 64).tolist() == (inside % 64).tolist()
    assert block.anchors.starts == pytest.approx(starts[inside], abs=1.5)
    assert block.anchors.cfo.mean() == pytest.approx(cfo, abs=2e-4)
    assert np.abs(block.samples - clean).max() < 0.01 * level
    return True


@pytest.mark.parametrize("place", [SLOT + 900, 30 * SLOT + 900, 61 * SLOT + 900])
def test_no_drop_passes_for_a_drifting_clock(place):
    samples = received(BURST.samples, 20)
    assert steady_block(samples, BURST.format) is not None
    for count in [*range(27, 75, 3), 1000, SLOT]:
        assert steady_block(np.delete(samples, slice(place, place + count)), BURST.format) is None, count
        assert steady_block(np.insert(samples, place, np.zeros(count)), BURST.format) is None, count


@pytest.mark.parametrize(
    "spoil",
    [
        lambda samples: samples + 0.01 * tone(0.21),  # 25 dB below the signal
        lambda samples: samples + 0.01 * tone(0.47),  # outside its band
        lambda samples: samples + 0.02 * tone(1e-5),  # DC that wanders
        lambda samples: samples * np.where(np.arange(len(samples)) < 40 * SLOT, 1, 10**0.05),  # a step of 1 dB
        lambda samples: samples * np.where(np.arange(len(samples)) // SLOT == 20, 2, 1),
        lambda samples: samples * np.where(np.arange(len(samples)) // SLOT == 20, np.nan, 1),
        lambda samples: received(samples * (np.arange(len(samples)) < 60 * SLOT)),  # the transmitter stops
        lambda samples: received(burst_of({"seed": 2}).samples),
        np.zeros_like,
    ],
)
def test_what_needs_the_full_search_gets_it(spoil):
    assert steady_block(spoil(received(BURST.samples)).astype(np.complex64), BURST.format) is None
