"""The profile's file. profile-format-1.json must stay readable, with this meaning, in every release."""

import json
from pathlib import Path

import numpy as np
import pytest

from calibration import Profile, ProfileError, correct, load_profile, predistort
from dsp.arrays import complex_noise

KEPT = Path(__file__).with_name("profile-format-1.json")
SIGNAL = complex_noise(np.random.default_rng(0), (500,), 0.03)


def test_format_1_keeps_its_meaning():
    profile = load_profile(KEPT)
    sent = predistort(SIGNAL, profile)
    np.testing.assert_allclose(sent + (0.02 - 0.03j) * sent.conj() - 0.004 + 0.006j, SIGNAL, atol=1e-6)
    corrected = correct(SIGNAL + (-0.04 + 0.01j) * SIGNAL.conj() + 0.002 + 0.001j, profile)
    np.testing.assert_allclose(corrected[1:-1], 0.1j * SIGNAL[2:] + SIGNAL[1:-1] - 0.2 * SIGNAL[:-2], atol=1e-6)
    assert sent.dtype == corrected.dtype == np.complex64
    assert profile.to_json() == json.loads(KEPT.read_text())


@pytest.mark.parametrize("count", [0, 1, 2])
def test_a_block_shorter_than_the_equaliser_keeps_its_length(count):
    assert len(correct(SIGNAL[:count], load_profile(KEPT))) == count


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "p.json").write_text(KEPT.read_text(), encoding, newline="\r\n")
    assert load_profile(tmp_path / "p.json") == load_profile(KEPT)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version": 1', '"format_version": 2', "format version 2, and this release reads version 1"),
        ('"format_version": 1', '"format_version": "one"', "not a version number"),
        ("otfs-testbed calibration", "other", "not a calibration profile"),
        ("[0.02, -0.03]", "[NaN, 0]", "corrections.tx_image"),
        ("[0.02, -0.03]", "[1, 0]", "magnitude below 1"),
        ("[0.002, 0.001]", '"0.002"', r"rx_dc: must be \[real, imaginary\]"),
        ("[0.0, 0.1], ", "", "odd number"),
        ('"carrier_hz"', '"carrier"', "conditions.carrier_hz"),
        ("null\n }\n}", "", "not JSON"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, old, new, cause):
    (tmp_path / "p.json").write_text(KEPT.read_text().replace(old, new))
    with pytest.raises(ProfileError, match=f"p.json: .*{cause}"):
        load_profile(tmp_path / "p.json")


def test_what_is_no_profile_at_all(tmp_path):
    (tmp_path / "big").write_bytes(b" " * (2**22 + 1))
    (tmp_path / "picture").write_bytes(b"\x89PNG\r\n\x1a\n")
    for name, cause in ("none", "cannot be read"), (".", "cannot be read"), ("big", "4 MiB"), ("picture", "Unicode"):
        with pytest.raises(ProfileError, match=cause):
            load_profile(tmp_path / name)
    with pytest.raises(ProfileError, match="not a calibration profile"):
        Profile.from_json([])


def test_another_device_or_setting_is_named():
    profile = load_profile(KEPT)
    assert profile.mismatches("B210 31AB0C4", None, 2.4e9 + 2, 10e6, 58, None) == []
    assert profile.mismatches("B210 31AB0C4", "Pluto 104", 2.45e9, 20e6, 60, 50) == [
        "The calibration profile is for the receiver B210 31AB0D9, not Pluto 104.",
        "The calibration profile is for a carrier of 2400 MHz, not 2450 MHz.",
        "The calibration profile is for a sample rate of 10 MS/s, not 20 MS/s.",
        "The calibration profile is for a receive gain of 38 dB, not 50 dB.",
    ]
