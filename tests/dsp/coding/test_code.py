import itertools
import zlib

import numpy as np
import pytest

from dsp.coding import Code, crc32, encode, parse_code
from tests.dsp.coding.plain import KEPT, convolve, kept


def bits_of(text):
    return np.array([[int(digit) for digit in text if digit != " "]], np.uint8)


def test_the_signal_field_of_the_802_11_example():
    # The standard's worked example: 36 Mb/s, 100 octets. Its six tail bits are the code's termination.
    word = encode(parse_code("133,171"), bits_of("1011 0 001001100000 0"), 48)
    assert np.array_equal(word, bits_of("11010001 10100001 00000010 00111110 01110000 00000000"))


@pytest.mark.parametrize(("text", "rate"), [("5,7", "1/2"), ("561,753", "1/2"), *(("133,171", rate) for rate in KEPT)])
def test_words_are_punctured_convolutions_and_fill_the_room(text, rate):
    code, rng = parse_code(text, rate), np.random.default_rng(1)
    for code_bits in range(60, 73):
        bits = rng.integers(0, 2, (2, code.info_bits(code_bits)), np.uint8)
        for message, word in zip(bits, encode(code, bits, code_bits), strict=True):
            expected = convolve(code, message)
            assert np.array_equal(word, np.pad(expected, (0, code_bits - len(expected))))
        assert kept(code, bits.shape[1] + 1 + code.memory).sum() > code_bits


def test_sizes():
    assert parse_code("5,7").info_bits(4608) == 2302
    assert parse_code("133,171").info_bits(10) == 0
    assert parse_code("none").info_bits(4608) == 4608
    with pytest.raises(ValueError, match=r"take \[frames, 2302\]"):
        encode(parse_code("5,7"), np.zeros((1, 2304), np.uint8), 4608)


@pytest.mark.parametrize("text", ["5,7", " 5 , 7 ", "(5,7)", "[5, 7]", "05,07"])
def test_spellings(text):
    assert parse_code(text) == Code((5, 7))


@pytest.mark.parametrize(
    ("text", "rate", "reason"),
    [
        ("5,8", "1/2", "two octal generators"),
        ("5,7,7", "1/2", "two octal generators"),
        ("", "1/2", "two octal generators"),
        ("0,7", "1/2", "no taps"),
        ("1,1", "1/2", "constraint length 1"),
        ("1167,1545", "1/2", "constraint length 10"),
        ("5,6", "1/2", "catastrophic: its generators share a factor"),
        ("5,7", "2/3", "catastrophic when punctured to rate 2/3"),
        ("5,7", "7/8", "not one of"),
        ("none", "3/4", "cannot be punctured"),
    ],
)
def test_refusals_name_the_cause(text, rate, reason):
    with pytest.raises(ValueError, match=reason):
        parse_code(text, rate)


def common_factor(a, b):
    """Euclid's algorithm on polynomials over GF(2)."""
    while b:
        while a.bit_length() >= b.bit_length():
            a ^= b << (a.bit_length() - b.bit_length())
        a, b = b, a
    return a


def test_a_code_is_refused_exactly_when_massey_and_sain_call_it_catastrophic():
    for generators in itertools.product(range(2, 32), range(1, 32)):
        if common_factor(*generators).bit_count() == 1:
            assert Code(generators).memory == max(generators).bit_length() - 1
        else:
            with pytest.raises(ValueError, match="catastrophic"):
                Code(generators)


@pytest.mark.parametrize("octets", [0, 1, 3, 4, 9, 287, 4095])
def test_crc_is_zlibs(octets):
    data = np.random.default_rng(octets).integers(0, 256, (3, octets), np.uint8)
    checks = crc32(np.unpackbits(data, axis=1, bitorder="little"))
    assert list(np.packbits(checks, axis=1, bitorder="little").view("<u4")[:, 0]) == [zlib.crc32(row) for row in data]


@pytest.mark.parametrize("length", [1, 7, 31, 33, 1694])
def test_any_number_of_bits_with_their_crc_leaves_the_standard_residue(length):
    bits = np.random.default_rng(length).integers(0, 2, (3, length), np.uint8)
    residue = crc32(np.hstack([bits, crc32(bits)]))
    assert (np.packbits(residue, axis=1, bitorder="little").view("<u4") == 0x2144DF1C).all()
