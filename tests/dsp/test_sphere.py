import itertools

import numpy as np
import pytest

from dsp.arrays import complex_noise
from dsp.constellation import demap, map_bits, parse_modulation
from dsp.sphere import search_groups


def problem(c, size, snr, rank=None, groups=3, frames=2):
    """Bits, matched-filter outputs and Gram matrices for a random channel with `rank` observations."""
    rng = np.random.default_rng(size)
    rank = size + 2 if rank is None else rank
    channel = complex_noise(rng, (frames, rank, size), snr / max(rank, 1))
    bits = rng.integers(0, 2, (frames, groups * size * c.bits_per_symbol), np.uint8)
    received = map_bits(c, bits).reshape(frames, groups, size) @ channel.mT + complex_noise(rng, (frames, groups, rank))
    return bits, received @ channel.conj(), channel.conj().mT @ channel


def exhaustive(c, matched, gram):
    labels = np.array(list(itertools.product((0, 1), repeat=matched.shape[2] * c.bits_per_symbol)), np.uint8)
    candidates = map_bits(c, labels).astype(complex)
    energies = np.sum(candidates.conj() * (candidates @ gram.mT), axis=-1).real
    metrics = energies[:, None] - 2 * (matched @ candidates.conj().T).real
    llrs = [metrics[..., column == 1].min(axis=-1) - metrics[..., column == 0].min(axis=-1) for column in labels.T]
    return np.stack(llrs, axis=-1).reshape(len(matched), -1)


CASES = [("bpsk", 1), ("bpsk", 8), *(("qpsk", size) for size in range(1, 9)), ("16qam", 2), ("16qam", 4), ("64qam", 2)]


@pytest.mark.parametrize(("name", "size"), CASES)
@pytest.mark.parametrize(("snr", "rank"), [(0.1, None), (30, None), (1e12, None), (30, 1), (1e8, 1), (1, 0)])
def test_equals_exhaustive_search_even_for_a_singular_channel(name, size, snr, rank, caplog):
    c = parse_modulation(name)
    _, matched, gram = problem(c, size, snr, rank)
    np.testing.assert_allclose(search_groups(c, matched, gram), exhaustive(c, matched, gram), atol=1e-5 * snr + 1e-9)
    assert not caplog.records


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "16qam", "64qam"])
def test_a_group_of_one_is_the_max_log_demapper(name):
    c = parse_modulation(name)
    _, matched, gram = problem(c, 1, 20, groups=200)
    energy = gram[:, 0].real
    expected = demap(c, matched[..., 0] / energy, energy, max_log=True)
    np.testing.assert_allclose(search_groups(c, matched, gram), expected, atol=1e-4)


def test_the_largest_group_is_decoded():
    c = parse_modulation("64qam")
    bits, matched, gram = problem(c, 8, 1e4, rank=32)
    assert np.array_equal(search_groups(c, matched, gram) < 0, bits)


def test_a_hopeless_search_ends_with_modest_llrs_and_a_warning(caplog):
    c = parse_modulation("64qam")
    _, matched, gram = problem(c, 7, 1000, rank=1, groups=2)
    assert abs(search_groups(c, matched, gram)).max() < 1000
    assert "cut short" in caplog.text


def test_values_that_are_not_finite_erase_their_group_alone():
    c = parse_modulation("qpsk")
    _, matched, gram = problem(c, 2, 10)
    expected = exhaustive(c, matched, gram)
    matched[0, 1, 0], gram[1, 0, 0] = np.nan, np.inf
    expected[0, 4:8] = expected[1] = 0
    np.testing.assert_allclose(search_groups(c, matched, gram), expected, atol=1e-4)


def test_bad_shapes_are_refused():
    with pytest.raises(ValueError, match="1 to 8 symbols, not 9"):
        search_groups(parse_modulation("qpsk"), np.zeros((1, 1, 9), complex), np.zeros((1, 9, 9), complex))
    with pytest.raises(ValueError, match="Gram"):
        search_groups(parse_modulation("qpsk"), np.zeros((2, 1, 2), complex), np.zeros((1, 2, 2), complex))
