"""A converter's words in text and in arrays, and how much of a recording is clipped."""

import numpy as np
import pytest

from captures import FormatError
from captures.formats.clipping import ClipMeter
from tests.captures.forms import imported, noise, signal
from tests.captures.instruments import RADIXES, write_vivado

COUNTS = noise(600)
X = signal(COUNTS)


def write_words(path, words):
    np.save(path, words) if path.suffix == ".npy" else np.savetxt(path, words, "%d")


@pytest.mark.parametrize("name", ["a.txt", "a.npy"])
@pytest.mark.parametrize(("bits", "datatype"), [(8, "ci8"), (12, "ci12_le"), (16, "ci16_le"), (32, "ci32_le")])
def test_twos_complement_written_unsigned(tmp_path, caplog, name, bits, datatype):
    counts = (COUNTS.astype(np.int64) << 16) >> 32 - bits
    write_words(tmp_path / name, (counts % 2**bits).astype(np.min_scalar_type(2**bits - 1)))
    np.testing.assert_array_equal(imported(tmp_path / name, datatype=datatype), [counts @ [1, 1j] / 2 ** (bits - 1)])
    assert len(caplog.messages) == 1 and "two's complement written unsigned" in caplog.text


@pytest.mark.parametrize(
    ("name", "words", "datatype", "warning"),
    [
        ("a.txt", COUNTS.view("u2"), "cu16_le", "signed and unsigned are mixed up"),
        ("a.npy", COUNTS.view("u2"), None, "signed and unsigned are mixed up"),
        ("a.txt", COUNTS.view("u2") ^ 0x8000, "ci16_le", "signed and unsigned are mixed up"),
        ("a.txt", COUNTS.view("u2") >> 4, "ci16_le", "12-bit two's complement"),
        ("a.npy", (COUNTS.view("u2") >> 2).view("i2"), None, "14-bit two's complement"),
        ("a.txt", COUNTS, "cu16_le", "exceeds its range"),
        ("a.txt", COUNTS, "ci8", "exceeds its range"),
        ("a.npy", COUNTS / 32768, "ci16_le", "fractions of 1"),
    ],
)
def test_counts_that_belie_their_type(tmp_path, caplog, name, words, datatype, warning):
    write_words(tmp_path / name, words)
    imported(tmp_path / name, datatype=datatype)
    assert warning in caplog.text


def test_loud_clipped_and_bare_symbols_draw_no_warning(tmp_path, caplog):
    for counts in (np.sign(COUNTS) * 23170, np.sign(COUNTS) * 32767, np.clip(COUNTS * 30.0, -32768, 32767)):
        write_words(tmp_path / "a.txt", counts)
        np.testing.assert_array_equal(imported(tmp_path / "a.txt", datatype="ci16_le"), [signal(counts)])
    assert not caplog.messages


@pytest.mark.parametrize("radix", RADIXES)
def test_vivados_probes_have_their_own_full_scale_and_windows(tmp_path, caplog, radix):
    write_vivado(path := tmp_path / "a.csv", COUNTS >> 4, radix, bits=12, depth=200)
    for variable in (None, "5,4", "rx_i,rx_q", "u0/rx_i[11:0], u0/rx_q[11:0]"):
        np.testing.assert_array_equal(imported(path, variable=variable), signal(COUNTS & ~15).reshape(3, -1))
    assert not caplog.messages


@pytest.mark.parametrize("radix", ["HEX", "BINARY", "SIGNED", "UNSIGNED"])
def test_vivados_file_without_its_radixes_or_its_first_column(tmp_path, radix):
    write_vivado(path := tmp_path / "a.csv", COUNTS, radix)
    lines = path.read_text().splitlines(keepends=True)
    for spoiled in ([lines[0], *lines[2:]], [line.partition(",")[2] for line in lines]):
        path.write_text("".join(spoiled))
        np.testing.assert_array_equal(imported(path), [X])


def test_vivados_packed_bus_and_offset_binary(tmp_path):
    write_vivado(path := tmp_path / "a.csv", COUNTS.view("<i4"), bits=32, names=["tdata"])
    with pytest.raises(FormatError, match=r"Vivado ILA.*buses are: tdata\[31:0\] \(column 4\)\."):
        imported(path)
    np.testing.assert_array_equal(imported(path, variable="tdata[15:0],tdata[31:16]"), [X])
    write_vivado(path, COUNTS.view("u2") ^ 0x8000, "UNSIGNED")
    np.testing.assert_array_equal(imported(path, datatype="cu16_le"), [X])


def clipped_share(values, scale):
    meter = ClipMeter()
    for block in np.array_split(values, 3):
        meter.add(block, scale, float(block.min()), float(block.max()))
    return meter.share


@pytest.mark.parametrize(
    ("dtype", "bits", "shift", "scale"),
    [("i1", 8, 0, 2**-7), ("i2", 16, 0, 2**-15), ("i2", 12, 4, 2**-15), ("i2", 12, 0, 2**-15), ("f4", 12, 0, 1.0)],
)
def test_the_clipped_share_is_the_share_on_the_rails(dtype, bits, shift, scale):
    rng, top = np.random.default_rng(bits), 2 ** (bits - 1)
    for deviation in rng.uniform(0.33, 1.5, 6):
        counts = np.rint(rng.normal(0, deviation * top, (30_000, 2))).clip(-top, top - 1)
        expected = np.mean((counts == -top) | (counts == top - 1))
        assert clipped_share((counts * 2**shift).astype(dtype), scale) == expected > 0


@pytest.mark.parametrize("dtype", ["i1", "i2", "f4"])
def test_what_only_repeats_its_peak_is_not_clipped(dtype):
    rng = np.random.default_rng(2)
    top = 1 if dtype == "f4" else np.iinfo(dtype).max
    for _ in range(20):
        phase = 2 * np.pi * np.arange(20_000) / rng.choice([rng.integers(40, 300), rng.uniform(3, 300)])
        gaussian = rng.normal(0, 1, (20_000, 2))
        tone, burst = np.stack([np.cos(phase), np.sin(phase)], axis=1), np.tile(gaussian[:400], (50, 1))
        for pairs in (tone, burst / 6, gaussian * rng.uniform(0.002, 0.15), np.sign(gaussian)):
            values = pairs * top * rng.uniform(0.3, 0.98)
            assert not clipped_share((values if top == 1 else np.rint(values)).astype(dtype), 1 / (top + (top > 1)))
