"""The 5G NR LDPC code. Hashes and error counts are what Sionna 2.2.0 and py3gpp 0.6.0 gave for the same inputs."""

import hashlib
from fractions import Fraction

import numpy as np
import pytest
from scipy.special import expit

from dsp.coding import decode, encode, parse_code
from dsp.coding.code import code_blocks
from dsp.coding.ldpc.decoder import decode_blocks
from dsp.frame.generator import seeded_bits

# Code bits that reach each of the 90 pairs of base graph and lifting size that the standard's rule can choose.
EVERY_GRAPH = {
    "1/3": "36 39 57 75 93 111 129 147 165 183 201 219 237 255 273 291 327 363 399 435 471 507 543 771 867 963 1059 "
    "1155 1251 1347 1443 1539 2163 2403 2643 2883 3123 3363 3603 3843 4323 4803 5283 5763 6243 6723 7203 7683 8643 "
    "9603 10563 11475 11619 12675 13731 14787 15843 16899 19011 21123 23235",
    "7/10": "419 442 473 505 568 630 693 756 819 882 945 1008 1133 1259 1385 1510 1636 1762 1888 2013 2265 2516 2768 "
    "3019 3270 3522 3773 4025 4528",
}


def seeded_word(rate, code_bits):
    code = parse_code("ldpc", rate)
    return encode(code, seeded_bits(1, "ldpc", code.info_bits(code_bits))[None], code_bits).tobytes()


def noisy(rate, code_bits, ebn0_db, frames):
    code, rng = parse_code("ldpc", rate), np.random.default_rng(1)
    bits = rng.integers(0, 2, (frames, code.info_bits(code_bits)), np.uint8)
    words, variance = encode(code, bits, code_bits), code_bits / bits.shape[1] / 2 / 10 ** (ebn0_db / 10)
    return code, bits, words, (2 / variance * rng.normal(1 - 2.0 * words, variance**0.5)).astype(np.float32)


def frame_errors(decoded, bits):
    return np.sum(np.any(decoded != bits, axis=1))


def test_every_graph_gives_sionnas_word():
    words = [seeded_word(rate, int(size)) for rate, sizes in EVERY_GRAPH.items() for size in sizes.split()]
    assert hashlib.sha256(b"".join(words)).hexdigest()[:16] == "5d2775ad91ab659d"


@pytest.mark.parametrize(
    ("rate", "code_bits", "digest"),
    [
        # Sionna's, on either side of each limit in the choice of graph.
        ("1/2", 384, "71f5c04a695404f2"),
        ("1/2", 386, "9b74e966e8350ee0"),
        ("1/2", 1120, "5315609cb3d5cde2"),
        ("1/2", 1122, "cc9f435f94cbf0b2"),
        ("1/2", 1280, "4aa9abeb68cc4256"),
        ("1/2", 1282, "b835db21ed083cfc"),
        ("1/2", 7648, "50257501f06169da"),
        ("1/2", 7650, "db8e67aacb56b533"),
        ("3/4", 390, "c5f91b1d7f73091c"),
        ("3/4", 391, "b80464b1be688dc6"),
        ("2/3", 5736, "ef834ae29c032a8a"),
        ("490/1024", 7000, "94273e83e0310c8c"),
        ("1/3", 25344, "2ec0b7e45420e482"),
        # py3gpp's, with several blocks, blocks of unequal length, and repeated bits.
        ("1/2", 16900, "575644dc55978623"),
        ("1/2", 17001, "a08ab49e352ff1a6"),
        ("3/4", 40003, "9fbfe474e08feeff"),
        ("1/3", 25346, "89e8893545b77219"),
        ("1/3", 50690, "062cadf167f571b6"),
        ("5/6", 393216, "5164ce561fa98be8"),
    ],
)
def test_the_word_is_the_peers_and_decodes(rate, code_bits, digest):
    assert hashlib.sha256(seeded_word(rate, code_bits)).hexdigest()[:16] == digest
    code, bits, words, llrs = noisy(rate, code_bits, 5, 2)
    decoded = decode(code, llrs)
    assert np.array_equal(decoded.bits, bits)
    assert np.array_equal(decoded.llrs < 0, words)


def test_any_size_at_any_rate_comes_back_and_has_that_rate():
    rng = np.random.default_rng(2)
    for code_bits in np.geomspace(36, 40_000, 150).astype(int).tolist():
        rate = f"{rng.integers(342, 854)}/1024"
        code, bits, _, llrs = noisy(rate, code_bits, 15, 2)
        room = Fraction(rate) * code_bits
        assert room - 1 - 0.006 * room * (room > 8448) < bits.shape[1] <= room
        assert np.array_equal(decode(code, llrs).bits, bits)


def test_ten_iterations_make_the_errors_of_sionnas_layered_decoder():
    code, bits, _, llrs = noisy("1/2", 3456, 1.0, 64)
    decoded, _ = decode_blocks(code_blocks(code, 3456), llrs, 10)
    assert frame_errors(decoded, bits) == pytest.approx(39, abs=1)
    assert np.mean(decoded != bits) == pytest.approx(1.09e-2, rel=0.02)


@pytest.mark.parametrize(
    ("rate", "code_bits", "ebn0_db", "errors"),
    [("1/2", 600, 1, 126), ("1/2", 600, 1.75, 4), ("5/6", 1200, 3, 71), ("5/6", 1200, 3.5, 4)],
)
def test_the_waterfall_is_that_of_50_iterations_of_sionnas_flooding_decoder(rate, code_bits, ebn0_db, errors):
    code, bits, _, llrs = noisy(rate, code_bits, ebn0_db, 400)
    assert frame_errors(decode(code, llrs).bits, bits) == pytest.approx(errors, abs=1.5 * errors**0.5)


@pytest.mark.parametrize(("rate", "ebn0_db"), [("1/3", -1), ("1/2", 0.3), ("5/6", 2.3)])
def test_the_posteriors_of_failed_words_are_wrong_as_often_as_they_say(rate, ebn0_db):
    code, bits, words, llrs = noisy(rate, 3456, ebn0_db, 60)
    decoded = decode(code, llrs)
    assert frame_errors(decoded.bits, bits) > 50
    assert np.mean((decoded.llrs < 0) != words) == pytest.approx(expit(-abs(decoded.llrs)).mean(), rel=0.1)
    # The weight of the decoder's own part that predicts the bits best. The graph's cycles put it a little below 1.
    given, added = (soft * (1 - 2.0 * words) for soft in (llrs, decoded.llrs - llrs))
    weights = np.linspace(0.5, 1.5, 21)
    assert 0.85 <= min(weights, key=lambda weight: np.logaddexp(0, -given - weight * added).mean()) <= 1.1


@pytest.mark.parametrize("scale", [30, 1e4, 1e25])
def test_llrs_that_are_far_too_confident_are_still_weighed(scale):
    code, bits, _, llrs = noisy("1/2", 3456, 2, 20)
    assert frame_errors(decode(code, llrs * scale).bits, bits) <= 5
    assert frame_errors(decode(code, np.sign(llrs) * scale).bits, bits) == 20  # as clipping would leave them


def test_certain_missing_and_senseless_llrs():
    code, bits, words, llrs = noisy("1/2", 1000, 4, 6)
    certain, chosen = np.where(words, -np.inf, np.inf), np.random.default_rng(3).random(1000) < 0.2
    llrs[0], llrs[1, chosen], llrs[2] = certain[0], certain[1, chosen], np.where(chosen, np.nan, certain[2])
    llrs[3], llrs[4], llrs[5] = 0, np.nan, np.where(chosen, -np.inf, np.inf)
    decoded = decode(code, llrs)
    assert np.array_equal(decoded.bits[:3], bits[:3])
    assert np.array_equal(decoded.llrs[:3] < 0, words[:3])
    assert not decoded.llrs[3:5].any()
    assert np.isfinite(decoded.llrs).all()
    for frame in range(6):
        assert np.array_equal(decode(code, llrs[frame : frame + 1]).llrs[0], decoded.llrs[frame])
    assert decode(code, llrs[:0]).bits.shape == (0, 500)
    assert encode(code, bits[:0], 1000).shape == (0, 1000)


@pytest.mark.parametrize("rate", ["1/4", "8/9", "0.5", "1/0", ""])
def test_other_rates_are_refused(rate):
    with pytest.raises(ValueError, match="1/3 to 5/6"):
        parse_code("ldpc", rate)


def test_a_word_that_is_too_short_is_refused():
    assert parse_code("ldpc").info_bits(23) == 0
    with pytest.raises(ValueError, match="no room"):
        decode(parse_code("ldpc"), np.zeros((1, 23)))
