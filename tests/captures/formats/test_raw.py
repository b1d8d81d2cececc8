"""Raw files: the type must be known, and a wrong one draws a warning."""

import itertools
import struct

import numpy as np
import pytest

from captures import FormatError
from captures.formats.datatypes import parse_datatype
from tests.captures.forms import imported, noise, parsed_captures, signal

TYPES = {
    "cf32_le": "<f4",
    "cf32_be": ">f4",
    "cf64_le": "<f8",
    "ci16_le": "<i2",
    "ci16_be": ">i2",
    "ci8": "i1",
    "cu8": "u1",
}


def as_type(pairs, name):
    kind = np.dtype(TYPES[name])
    top = 2 ** (8 * kind.itemsize - 1)
    return (pairs if kind.kind == "f" else np.rint(pairs * (top - 1)) + top * (kind.kind == "u")).astype(kind)


def gaussian(level):
    return np.random.default_rng(0).normal(0, level, (4000, 2)).clip(-1, 1)


def test_an_unknown_type_names_the_flags(tmp_path):
    noise().tofile(tmp_path / "a.dat")
    with pytest.raises(FormatError, match=r"--format.*--sample-rate"):
        imported(tmp_path / "a.dat", sample_rate_hz=None)
    with pytest.raises(FormatError, match="--sample-rate"):
        imported(tmp_path / "a.dat", sample_rate_hz=None, datatype="ci16_le")
    with pytest.raises(FormatError, match="not a sample type"):
        imported(tmp_path / "a.dat", datatype="ci17")


@pytest.mark.parametrize(
    ("written", "stated", "level"),
    [
        *((*pair, 0.1) for pair in itertools.permutations(TYPES, 2)),
        ("ci16_le", "ci8", 1e-3),
        ("ci16_le", "ci16_be", 1e-3),
    ],
)
def test_a_wrong_type_draws_a_warning(tmp_path, caplog, written, stated, level):
    as_type(np.vstack([np.zeros((101, 2)), gaussian(level)]), written).tofile(tmp_path / "a.bin")
    imported(tmp_path / "a.bin", datatype=stated)
    assert "implausible" in caplog.text


@pytest.mark.parametrize("name", TYPES)
def test_the_right_type_draws_none(tmp_path, caplog, name):
    phase = 0.1 * np.arange(4000)
    tone = np.stack([np.cos(phase), np.sin(phase)], axis=1)
    for pairs in (gaussian(0.01), gaussian(0.1), gaussian(0.6), tone, tone * [0.3, 0], gaussian(0.01) + 0.2):
        as_type(pairs, name).tofile(tmp_path / "a.bin")
        np.testing.assert_allclose(imported(tmp_path / "a.bin", datatype=name), [pairs @ [1, 1j]], atol=0.02)
    assert not caplog.messages


def test_swapped_i_and_q_and_half_a_sample(tmp_path, caplog):
    (tmp_path / "a.cs16").write_bytes(noise()[:, ::-1].tobytes() + b"\1\2")
    np.testing.assert_array_equal(imported(tmp_path / "a.cs16", swap_iq=True), [signal(noise())])
    assert "2 of 4 bytes into a sample" in caplog.text


def test_what_is_not_a_number_becomes_zero_with_a_warning(tmp_path, caplog):
    x = signal(noise())
    x[[5, 9]] = [np.nan, complex(1, -np.inf)]
    x.tofile(tmp_path / "a.cf32")
    np.testing.assert_array_equal(imported(tmp_path / "a.cf32"), [np.where(np.isfinite(x), x, 0)])
    assert "2 of 300 samples are NaN or infinite, from sample 5" in caplog.text


HEADERS = {
    "text": b"Recorded on the roof, gain 40 dB\nrate=2e7\n",
    "text and zeros": b"MYSDR v1 rate=20000000 gain=40".ljust(512, b"\0"),
    "zeros": bytes(64),
}


@pytest.mark.parametrize("name", TYPES)
@pytest.mark.parametrize("kind", HEADERS)
def test_a_header_or_a_trailer_draws_a_warning(tmp_path, caplog, name, kind):
    path, samples = tmp_path / "a.bin", as_type(gaussian(0.1), name).tobytes()
    path.write_bytes(samples)
    clean = imported(path, datatype=name)
    path.write_bytes(HEADERS[kind] + samples)
    imported(path, datatype=name)
    assert f"starts with {kind} in" in caplog.text and "cut short" not in caplog.text
    assert f"--skip-bytes: it seems to be {len(HEADERS[kind])}." in caplog.text
    caplog.clear()
    np.testing.assert_array_equal(imported(path, datatype=name, skip_bytes=len(HEADERS[kind])), clean)
    assert not caplog.messages
    path.write_bytes(samples + HEADERS[kind])
    imported(path, datatype=name)
    assert f"ends with {kind.split()[-1]}" in caplog.text or f"ends with {kind}" in caplog.text


@pytest.mark.parametrize("name", ["cf32_le", "ci16_le"])
def test_a_binary_header_draws_a_warning(tmp_path, caplog, name):
    header = struct.pack("<IId", 0xC0FFEE11, 4000, 915.2e6)
    (tmp_path / "a.bin").write_bytes(header + as_type(gaussian(0.01), name).tobytes())
    imported(tmp_path / "a.bin", datatype=name)
    assert "starts with wild values" in caplog.text


@pytest.mark.parametrize("name", TYPES)
def test_bursts_in_faint_noise_or_in_silence_draw_none(tmp_path, caplog, name):
    rng = np.random.default_rng(3)
    for _ in range(12):
        period = rng.integers(300, 1300)
        is_on = (np.arange(4000) + rng.integers(period)) % period < rng.uniform(0.2, 0.9) * period
        floor = rng.choice([0, 1e-4, 1e-3]) * rng.normal(size=(4000, 2))
        as_type(gaussian(rng.uniform(0.03, 0.2)) * is_on[:, None] + floor, name).tofile(tmp_path / "a.bin")
        parsed_captures(tmp_path / "a.bin", datatype=parse_datatype(name))
    assert not caplog.messages


def test_skipping_bytes_of_text_or_past_the_end(tmp_path):
    (tmp_path / "a.dat").write_bytes(b"\0\1\2\3\4" + b"0.5 0.25\n" * 9)
    np.testing.assert_array_equal(imported(tmp_path / "a.dat", skip_bytes=5), [[0.5 + 0.25j] * 9])
    with pytest.raises(FormatError, match="has 86 bytes, so --skip-bytes leaves nothing"):
        imported(tmp_path / "a.dat", skip_bytes=86)
