"""Raw files: the type must be known, and a wrong one draws a warning."""

import itertools

import numpy as np
import pytest

from captures import FormatError
from tests.captures.forms import imported, noise, signal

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
