import numpy as np
import pytest

from dsp.coding import decode, encode, parse_code
from tests.dsp.coding.plain import brute_force, log_map

SMALL, WIFI = parse_code("5,7"), parse_code("133,171")
BOTH = pytest.mark.parametrize("code", [SMALL, WIFI], ids=["5,7", "133,171"])


def noisy(code, frames, code_bits, ebn0_db, seed=0):
    """Bits, words and LLRs for BPSK in white noise, counting the rate as 1/2."""
    rng, variance = np.random.default_rng(seed), 10 ** (-ebn0_db / 10)
    bits = rng.integers(0, 2, (frames, code.info_bits(code_bits)), np.uint8)
    words = encode(code, bits, code_bits)
    return bits, words, (2 / variance * rng.normal(1 - 2.0 * words, variance**0.5)).astype(np.float32)


def assert_equal_to(expected, bits, llrs, tolerance=1e-3):
    info, coded = expected
    assert np.array_equal(bits[abs(info) > tolerance], info[abs(info) > tolerance] < 0)
    certain = np.isinf(coded)
    np.testing.assert_allclose(llrs[: len(coded)][~certain], coded[~certain], atol=tolerance, rtol=1e-5)
    assert (llrs[: len(coded)][certain] > 1e33).all()
    assert (llrs[len(coded) :] > 1e33).all()


@pytest.mark.parametrize(
    ("text", "rate", "code_bits"),
    [
        ("5,7", "1/2", 6),
        ("5,7", "1/2", 21),
        ("5,7", "3/4", 15),
        ("133,171", "1/2", 28),
        ("133,171", "2/3", 22),
        ("133,171", "3/4", 19),
        ("133,171", "5/6", 17),
        ("1,3", "1/2", 18),
        ("10,15", "1/2", 22),
        ("561,753", "1/2", 32),
    ],
)
def test_equals_a_sum_over_all_words(text, rate, code_bits):
    code = parse_code(text, rate)
    scales = np.array([0, 0.1, 1, 3, 30, 1000])[:, None]
    llrs = (scales * np.random.default_rng(2).normal(size=(len(scales), code_bits))).astype(np.float32)
    for row, *result in zip(llrs, *decode(code, llrs), strict=True):
        assert_equal_to(brute_force(code, code.info_bits(code_bits), row), *result)


@BOTH
@pytest.mark.parametrize("steps", [4096, 4097, 8300])
def test_long_words_equal_the_textbook_recursions(code, steps):
    _, _, llrs = noisy(code, 5, 2 * steps, 1)
    bits, posterior = decode(code, llrs)
    assert_equal_to(log_map(code, llrs[4]), bits[4], posterior[4], 2e-3)


def test_the_longest_wifi_packet():
    code = parse_code("133,171", "3/4")
    bits, _, llrs = noisy(code, 1, 43_712, 8)
    assert bits.shape[1] >= 16 + 8 * 4095
    assert np.array_equal(decode(code, llrs).bits, bits)


def test_the_known_error_rate_in_white_noise():
    # IT++, komm and Sionna all give 6.3e-4. These 2,900 errors come in bursts, so the standard error is about 3 %.
    bits, _, llrs = noisy(SMALL, 2000, 4608, 4)
    assert np.mean(decode(SMALL, llrs).bits != bits) == pytest.approx(6.3e-4, rel=0.1)


@BOTH
@pytest.mark.parametrize("scale", [1, 1e2, 1e6, 1e12, 1e28])
def test_no_floor_at_any_scale(code, scale):
    # Each weakly wrong burst is just too short to hide a word. Hard decisions, or clipped inputs, would fail on it.
    bits, words, llrs = noisy(code, 20, 2000, 8)
    llrs = abs(llrs).clip(8, 40) * (1 - 2.0 * words)
    for start in range(100, 1900, 200):
        llrs[:, start : start + 2 * code.memory] *= -0.01
    result = decode(code, llrs * scale)
    assert np.array_equal(result.bits, bits)
    assert np.array_equal(result.llrs < 0, words)


@BOTH
@pytest.mark.parametrize("size", [100, 1e6, 1e30, np.inf])
def test_confidently_wrong_inputs_are_corrected(code, size):
    bits, words, _ = noisy(code, 5, 1000, 0)
    signs = 1 - 2.0 * words
    signs[:, 10::50] *= -1
    signs[:, 11::50] *= -1
    result = decode(code, size * signs)
    assert np.array_equal(result.bits, bits)
    assert np.isfinite(result.llrs).all()
    assert np.array_equal(result.llrs < 0, words)


@BOTH
def test_the_extrinsic_of_huge_inputs_is_right(code):
    _, _, llrs = noisy(code, 5, 400, 6)
    llrs *= np.float32(1e20)
    extrinsic = decode(code, llrs).llrs[0] - llrs[0]
    np.testing.assert_allclose(extrinsic, log_map(code, llrs[0])[1] - llrs[0], atol=1e17)


@BOTH
def test_certain_bits_do_not_blur_their_weak_neighbours(code):
    _, words, llrs = noisy(code, 5, 400, 0)
    llrs[:, ::7] = 1e30 * (1 - 2.0 * words[:, ::7])
    weak = abs(llrs[0]) < 1e30
    np.testing.assert_allclose(decode(code, llrs).llrs[0, weak], log_map(code, llrs[0])[1][weak], atol=2e-3)


@BOTH
def test_a_stretch_of_wild_conflicts_harms_only_its_surroundings(code):
    bits, _, llrs = noisy(code, 5, 2000, 9)
    rng = np.random.default_rng(3)
    llrs[:, 800:1200] = rng.choice([-1, 1], (5, 400)) * 10 ** rng.uniform(-30, 38, (5, 400))
    result = decode(code, llrs)
    assert np.isfinite(result.llrs).all()
    assert np.array_equal(result.bits[:, :340], bits[:, :340])
    assert np.array_equal(result.bits[:, 660:], bits[:, 660:])


@pytest.mark.parametrize("code", [SMALL, WIFI, parse_code("none")])
def test_nan_is_an_erasure(code):
    _, _, llrs = noisy(code, 5, 200, 3)
    holes = np.arange(200) % 9 == 0
    for got, expected in zip(*(decode(code, np.where(holes, fill, llrs)) for fill in (np.nan, 0)), strict=True):
        assert np.array_equal(got, expected)


@BOTH
def test_a_frame_is_decoded_alike_in_any_batch(code):
    _, _, llrs = noisy(code, 37, 1001, 1)
    llrs[1], llrs[2], llrs[3] = np.nan, 1e30 * np.sign(llrs[2]), 0
    before = llrs.copy()
    whole = decode(code, llrs)
    for part in (
        slice(0, 0),
        slice(0, 1),
        slice(36, 37),
        slice(2, 5),
        slice(4, 9),
        slice(5, 37),
        slice(None, None, -2),
    ):
        for got, expected in zip(decode(code, llrs[part]), whole, strict=True):
            assert np.array_equal(got, expected[part])
    assert np.array_equal(llrs, before, equal_nan=True)


def test_uncoded_bits_pass_through():
    code = parse_code("none")
    assert encode(code, np.array([[1, 0, 1]], np.uint8), 3).tolist() == [[1, 0, 1]]
    bits, llrs = decode(code, np.array([[-2.0, 0.5, -np.inf]]))
    assert bits.tolist() == [[1, 0, 1]]
    assert np.array_equal(llrs, np.float32([[-2, 0.5, -1e30]]))


def test_bad_shapes_are_refused():
    with pytest.raises(ValueError, match="no room"):
        decode(WIFI, np.zeros((1, 13)))
    with pytest.raises(ValueError, match="frames, code_bits"):
        decode(WIFI, np.zeros(100))


@pytest.mark.parametrize(("name", "rate"), [("5,7", "1/2"), ("133,171", "3/4"), ("none", "1/2"), ("ldpc", "1/2")])
def test_an_interleaver_only_reorders_and_hard_decoding_gives_the_same_bits(name, rate):
    code, rng = parse_code(name, rate), np.random.default_rng(5)
    order, bits = rng.permutation(301), rng.integers(0, 2, (11, code.info_bits(301)), np.uint8)
    words = encode(code, bits, 301)
    assert np.array_equal(encode(code, bits, 301, interleaver=order), words[:, order])
    llrs = rng.normal(2 - 4.0 * words, 2)
    plain, mixed = decode(code, llrs), decode(code, llrs[:, order], interleaver=order)
    assert np.array_equal(mixed.bits, plain.bits) and np.array_equal(mixed.llrs, plain.llrs[:, order])
    assert np.array_equal(decode(code, llrs[:, order], interleaver=order, soft=False).bits, plain.bits)
