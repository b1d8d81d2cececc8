"""Which model a simulation uses, and that it says so."""

import csv

import numpy as np
import pytest

from dsp.channel import Profile, Tap, draw_paths, fade_burst
from testbed import simulate
from testbed.simulation.validity import interference_share
from tests.campaigns import PAPER, last

QUICK = {"frames": 2, "frame.burst_frames": 2, "receiver.iterations": 1}


def rows(keys):
    return simulate({}, keys, workers=1).rows


@pytest.mark.parametrize("seed", range(4))
def test_the_interference_is_what_the_channel_engine_moves_to_other_cells(seed):
    rng, size, prefix, draws = np.random.default_rng(seed), 32, 4, 400
    spectra = rng.choice(["clarke", "one-sided", "shift"], 3)
    taps = (Tap(float(rng.integers(10)), 1 / 3, rng.uniform(0, 0.2) / size, spectrum) for spectrum in spectra)
    profile = Profile(tuple(taps))
    cells = np.exp(2j * np.pi * rng.random((draws, 2, size)))
    others, paths = cells.copy(), draw_paths(profile, rng, draws)
    others[:, 1, 7] = 0  # What still reaches this cell is interference.

    def received(grid):
        symbols = np.fft.ifft(grid, norm="ortho")
        sent = np.concatenate([symbols[..., -prefix:], symbols], axis=-1).astype(np.complex64)
        faded = fade_burst(sent.ravel(), paths, sent[0].size, 1, 1.0).reshape(sent.shape)
        return np.mean(np.abs(np.fft.fft(faded[:, 1, prefix:], norm="ortho")[:, 7]) ** 2)

    assert interference_share(profile, size, prefix) == pytest.approx(received(others), rel=0.2)
    assert received(cells) == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize(
    ("keys", "model"),
    [
        ({}, "cells"),
        ({"channel.snr_db": 24}, "cells"),  # (pi 0.007)^2 / 6 is -40.9 dB, and 0.1 dB allows -16.3 dB of the noise
        ({"channel.snr_db": 25}, "samples"),
        ({"channel.ebn0_db": "inf", "channel.speed_kmh": 0}, "cells"),
        ({"channel.ebn0_db": "inf"}, "samples"),
        ({"channel.doppler_hz": 18750}, "samples"),
        ({"channel.model": "etu", "channel.speed_kmh": 0}, "samples"),
        ({"channel.model": "etu", "channel.speed_kmh": 0, "frame.prefix": 50}, "cells"),
        ({"channel.ebn0_db": [4, 40]}, "samples"),
        ({"impairments.cfo_hz": [0, 1000]}, "samples"),
    ],
)
def test_auto_takes_one_model_that_holds_at_every_point(keys, model):
    found = rows(PAPER | QUICK | keys)
    assert {row["model"] for row in found} == {model}
    assert not any(row["warnings"] for row in found)


def test_uncoded_ofdm_shows_its_floor_at_200_kmh():
    keys = {"frame.code": "none", "frame.waveforms": ["ofdm"], "channel.ebn0_db": "inf", "frames": 1500}
    floor = (np.pi * 1093 / 156250) ** 2 / 6 / 2  # Rayleigh QPSK has a BER of 1 / (2 SIR)
    assert last(rows(PAPER | keys | {"receiver.iterations": 1}))["ber"] == pytest.approx(floor, rel=0.35)


def test_cells_that_do_not_hold_are_warned_of_in_every_output(otfs, tmp_path):
    settings = ("simulate.model=cells", "frames=2", "channel.doppler_hz=[0,18750,20000]", "channel.ebn0_db=20")
    done = otfs("simulate", "--out", "out", *(f"--set={setting}" for setting in settings))
    assert done.stderr.count('Set simulate.model = "samples"') == 1
    assert 'simulate.model = "cells"' in done.stdout
    with (tmp_path / "out/ber.csv").open() as file:
        for row in csv.DictReader(file):
            assert row["model"] == "cells"
            assert ("simulate.model" in row["warnings"]) == (float(row["point.channel.doppler_hz"]) > 0)
