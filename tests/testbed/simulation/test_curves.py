"""Error rates against closed forms and against an independent simulation of the paper's model."""

import csv
import logging
from pathlib import Path

import numpy as np
import pytest
from scipy.special import erfc

from testbed import simulate
from tests.campaigns import PAPER, TWO_PLUTOS, counts, last

REFERENCE = Path(__file__).parents[3] / "scripts" / "reference-curves.csv"


def rows(keys):
    return simulate({}, keys, workers=1).rows


@pytest.mark.parametrize("model", ["cells", "samples"])
def test_uncoded_error_rates_are_the_closed_forms(model):
    keys = PAPER | {"frame.code": "none", "simulate.model": model, "channel.ebn0_db": 6, "receiver.iterations": 1}
    ratio = 10**0.6
    for row in rows(keys | {"channel.model": "awgn", "frames": 128}):
        assert row["ber"] == pytest.approx(erfc(np.sqrt(ratio)) / 2, rel=0.08)
    rayleigh = last(rows(keys | {"frames": 1500, "frame.waveforms": ["ofdm"]}))
    assert rayleigh["ber"] == pytest.approx((1 - np.sqrt(ratio / (1 + ratio))) / 2, rel=0.04)


@pytest.mark.parametrize(("speed", "ebn0_db"), [(200, 5), (0, 6)])
def test_the_reference_curves_are_met(speed, ebn0_db):
    keys = PAPER | {"channel.speed_kmh": speed, "channel.ebn0_db": ebn0_db, "frames": 1500}
    first = rows(keys | {"receiver.detector": ["tf", "ep", "bound", "mmse"]})
    second = rows(
        keys | {"receiver.detector": "tf", "receiver.feedback": "extrinsic", "receiver.ofdm_llrs": "unweighted"}
    )
    ours = {
        (row["detector"].replace("tf", f"tf {kind}"), row["iteration"]): row
        for kind, some in [("posterior", first), ("extrinsic", second)]
        for row in some
    }
    with REFERENCE.open() as file:
        expected = [
            row for row in csv.DictReader(file) if (row["speed_kmh"], row["ebn0_db"]) == (str(speed), str(ebn0_db))
        ]
    assert len(expected) == 10
    for row in expected:
        own = ours[row["receiver"], int(row["iteration"])]
        assert own["fer"] == pytest.approx(int(row["frame_errors"]) / 12000, abs=0.035), row
        assert own["ber_low"] / 1.15 < float(row["ber"]) < own["ber_high"] * 1.15, row


@pytest.mark.parametrize("keys", [PAPER, {}, {"frame.pilots": "dd"}])
def test_tf_and_dd_agree(keys):
    found = rows(keys | {"frames": 64, "channel.ebn0_db": 6, "receiver.detector": ["tf", "dd"]})
    tf, dd = ([row["bit_errors"] for row in found if row["detector"] == name] for name in ("tf", "dd"))
    assert tf[-1] > 0
    assert dd == pytest.approx(tf, abs=2)


def test_the_bound_of_a_clean_ldpc_point_allows_for_frames_as_bad_as_those_in_the_waterfall():
    keys = {"frames": 32, "frame.code": "ldpc", "channel.model": "awgn", "channel.ebn0_db": [1, 6]}
    found = rows(keys | {"frame.waveforms": ["ofdm"]})
    failing, clean = (last(found, ebn0_db=each) for each in (1, 6))
    assert clean["frame_errors"] == 0 < failing["frame_errors"]
    assert clean["ber_high"] / clean["fer_high"] > failing["ber"] / failing["fer"] > 0.03


def test_walsh_hadamard_matches_the_dsft():
    found = rows(PAPER | {"frames": 1000, "channel.ebn0_db": 5, "frame.waveforms": ["otfs", "wht"]})
    for iteration in (1, 3):
        otfs, wht = (last(found, waveform=name, iteration=iteration) for name in ("otfs", "wht"))
        assert otfs["ber_low"] < wht["ber"] < otfs["ber_high"]


def test_estimating_everything_costs_less_than_a_decibel():
    keys = {"frames": 1000, "frame.waveforms": ["otfs"], "simulate.model": "samples"}
    perfect = last(rows(keys | {"receiver.csi": "perfect", "channel.ebn0_db": 5}))
    estimated, pilots = (
        last(rows(keys | TWO_PLUTOS | {"channel.ebn0_db": 6, "receiver.csi": csi})) for csi in ("estimated", "pilots")
    )
    assert estimated["ber"] < perfect["ber"]
    assert estimated["ber"] < pilots["ber"] / 1.5


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam"])
@pytest.mark.parametrize("keys", [PAPER, TWO_PLUTOS, TWO_PLUTOS | {"frame.pilots": "dd"}])
@pytest.mark.filterwarnings("error")
def test_no_receiver_has_a_floor(modulation, keys):
    detectors = ["mmse", "tf", "dd", "ep", "bound"]
    sweep = {"channel.ebn0_db": [30, float("inf")], "receiver.feedback": ["posterior", "extrinsic"]}
    found = rows(keys | sweep | {"frames": 8, "frame.modulation": modulation, "receiver.detector": detectors})
    assert [row["bit_errors"] for row in found] == [0] * 72


@pytest.mark.parametrize(
    "keys",
    [
        {"frame.code": "133,171", "frame.code_rate": "3/4", "frame.modulation": "16qam"},
        {"frame.tx_window": "tukey", "receiver.rx_window": "hamming", "frame.pilots": "dd"},
        {"frame.pilots": "dd", "receiver.detector": "dd", "receiver.dd_taps": 200, "receiver.sphere_group": 2},
        {"channel.tx_filter": [0.9, 0.3], "channel.rx_filter": [1, -0.2], "channel.model": "epa"},
        {
            "frame.subcarriers": 256,
            "frame.prefix": 64,
            "frame.symbols": 12,
            "channel.model": "etu",
            "channel.speed_kmh": 50,
        },
        {"frame.subcarriers": 32, "frame.prefix": 8, "channel.model": "highway-nlos"},
        {"channel.speed_kmh": 500, "receiver.max_doppler_hz": 2733},
        {"radio.oversampling": 2, "radio.offset_hz": 3e6, "receiver.csi": ["perfect", "estimated"]},
        {"impairments.linewidth_hz": 2000, "impairments.iq_gain_db": 0.5, "impairments.adc_bits": 12},
    ],
)
def test_other_links_decode_at_a_high_level(keys):
    found = rows(TWO_PLUTOS | {"frames": 16, "channel.ebn0_db": 30} | keys)
    assert [row["frame_errors"] for row in found if row["waveform"] == "otfs" and row["iteration"] == 3] in (
        [0],
        [0, 0],
    )
    assert not any(row["frames_lost"] for row in found)


def test_a_transmit_window_gives_the_error_rate_of_its_unequal_cells():
    keys = {"frame.code": "none", "frame.tx_window": "hann", "channel.model": "awgn", "frame.waveforms": ["ofdm"]}
    gains = np.outer(*(np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 4 for size in (36, 64)))
    expected = np.mean(erfc(np.sqrt(10**0.8 * gains / gains.mean())) / 2)
    assert last(rows(PAPER | keys | {"frames": 32}))["ber"] == pytest.approx(expected, rel=0.02)


def test_an_error_count_ends_all_curves_together_on_the_best():
    keys = PAPER | {"channel.ebn0_db": 6, "frames": 100_000, "frame_errors": 30}
    found = rows(keys)
    (frames,) = {row["frames"] for row in found}
    assert last(found, waveform="otfs")["frame_errors"] >= 30
    assert last(rows(keys | {"frames": frames - 64}), waveform="otfs")["frame_errors"] < 30


def test_results_do_not_depend_on_the_workers():
    keys = {"frames": 600, "frame_errors": 40, "channel.ebn0_db": [5, 7]}
    assert counts(simulate({}, keys, workers=2).rows) == counts(rows(keys))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"channel.model": "eva"}, "2.51 us, longer than the prefix of 1.6 us"),
        ({"channel.tx_filter": [1, 0.5, 0.2]}, "1.8 us, longer than the prefix"),
        ({"channel.speed_kmh": 500}, "2733 Hz is 1.75 % of the subcarrier spacing"),
        ({"receiver.max_doppler_hz": 30e3}, "256 unknowns for 144 pilots"),
        ({}, ""),
    ],
)
def test_broken_assumptions_are_named_with_their_numbers(caplog, keys, words):
    with caplog.at_level(logging.WARNING):
        rows(keys | {"frames": 1})
    assert words in caplog.text
    assert bool(caplog.text) == bool(words)
