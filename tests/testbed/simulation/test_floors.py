"""Inside its bounds the receiver adds no floor of its own, and outside them the rows say so."""

import pytest

from scripts.links.drawing import inside, reference
from scripts.links.judging import judge
from testbed import simulate
from testbed.campaign.caveats import keys_named
from tests.campaigns import PAPER, TWO_PLUTOS, last

DENSE = {"frame.modulation": "64qam", "frame.code_rate": "3/4"}
DD_ALONE = {"frame.pilots": "dd", "frame.waveforms": ["otfs"]}
LONG_SYMBOLS = {"frame.subcarriers": 256, "frame.prefix": 64, "frame.symbols": 16, "channel.speed_kmh": 70}
# With four pilots a symbol, the weak path looks just like one that is 1 sample late and shifted by -13 kHz.
ALIASED = [{"delay_s": 0, "doppler_hz": -6000}, {"delay_s": 1.6e-6, "doppler_hz": 6000, "power_db": -15}]


def rows(keys):
    return simulate({}, {"simulate.model": "samples", "frames": 32} | keys, workers=1).rows


def paths(*pairs, **more):
    return {"channel.paths": [{"delay_s": delay / 10e6, "power_db": power_db, **more} for delay, power_db in pairs]}


def doppler(hertz):
    return {"channel.doppler_hz": hertz, "receiver.max_doppler_hz": hertz}


@pytest.mark.parametrize(
    ("keys", "ebn0_db"),
    [
        (DENSE | {"channel.model": "eva", "frame.prefix": 26}, 34),
        (DENSE | {"channel.model": "etu", "frame.prefix": 50}, 30),
        (DENSE | {"channel.model": "tdl-d"} | doppler(7800), 20),
        (doppler(23400) | {"frame.pilots_per_symbol": 16, "frames": 96}, 20),
        (paths((0, 0), (16, 0)), 25),
        (DENSE | paths((0, -25), (16, 0)), 35),
        (DENSE | paths((0, -4), (50, 0)) | {"frame.prefix": 50}, 25),  # 50 samples late looks like 14 early
        (DENSE | paths((20, 0), (36, -3)), 30),  # A delay that all paths share is no part of the channel's length.
        (DENSE | DD_ALONE, 35),
        ({"channel.paths": ALIASED, "receiver.max_doppler_hz": 6400}, 30),
        (DD_ALONE | paths((0, 0), (64, -3)) | LONG_SYMBOLS, 25),
        (DENSE | TWO_PLUTOS | {"impairments.tx_leakage_dbc": -25, "radio.oversampling": 2}, 30),
    ],
)
def test_known_hard_links_do_as_well_as_perfect_knowledge_2_db_lower(keys, ebn0_db):
    keys = keys | {"channel.ebn0_db": ebn0_db}
    estimated, known = rows(keys), rows(reference(keys))
    for waveform in {row["waveform"] for row in known}:
        ours, theirs = last(estimated, waveform=waveform), last(known, waveform=waveform)
        assert (ours["frames_lost"], ours["warnings"]) == (0, [])
        assert ours["ber"] <= 2 * theirs["ber"] + 1e-4
        assert theirs["ber"] < 1e-3


@pytest.mark.parametrize("seed", range(16))
def test_a_random_link_inside_the_bounds_has_no_floor_and_no_warning(seed):
    verdict = judge((seed, True))
    assert (verdict.has_floor, verdict.keys) == (False, [])


@pytest.mark.parametrize("seed", [326, 369], ids=["a symbol later", "a symbol rate lower"])
def test_taps_tell_a_path_from_the_alias_that_a_long_prefix_gives_it(seed):
    results = rows(inside(seed) | {"frames": 8})
    assert {(row["bit_errors"], len(row["warnings"])) for row in results if row["iteration"] == 3} == {(0, 0)}


def test_the_search_for_tones_spares_the_lines_of_a_pilot_pulse(monkeypatch):
    monkeypatch.setattr("testbed.offline.demodulation.steady_block", lambda *_: None)
    assert [row["bit_errors"] for row in rows(inside(293) | {"frames": 32, "receiver.iterations": 1})] == [0, 0]


def test_random_links_outside_the_bounds_name_the_cause_of_each_floor():
    floors = [verdict for seed in range(10) if (verdict := judge((seed, False))).has_floor]
    assert len(floors) >= 4
    assert [verdict for verdict in floors if not verdict.names_the_cause] == []


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        (paths((0, 0), (12, -15)) | {"receiver.max_delay_s": 0.4e-6}, ["receiver.max_delay_s"]),
        (
            paths((0, 0), (12, -15)) | {"receiver.max_delay_s": 0.4e-6, "simulate.model": "cells"},
            ["receiver.max_delay_s"],
        ),
        (paths((0, 0), (12, -15)) | {"receiver.max_delay_s": 0.4e-6} | DD_ALONE, ["receiver.max_delay_s"]),
        (paths((0, 0), (26, -15)), ["receiver.max_delay_s", "frame.prefix"]),
        (paths((0, 0), (18, -2)), ["frame.prefix"]),
        (paths((0, 0), (24, -6)) | PAPER, ["frame.prefix"]),
        ({"channel.model": "epa", "channel.doppler_hz": 6000}, ["receiver.max_doppler_hz"]),
        ({"channel.doppler_hz": 8200}, ["receiver.max_doppler_hz"]),  # The pilots' alias of this lies 25 samples late.
    ],
)
def test_a_warning_names_the_key_to_change_and_no_other(keys, named):
    keys = {"channel.ebn0_db": 25, "channel.doppler_hz": 300} | keys
    assert keys_named(rows(keys)[0]["warnings"]) == named


@pytest.mark.parametrize("keys", [{}, DD_ALONE, {"receiver.csi": "perfect"}, DD_ALONE | {"receiver.csi": "perfect"}])
def test_an_amplifiers_distortion_is_named_where_it_outweighs_the_noise(keys):
    keys = keys | {"channel.model": "awgn", "impairments.tx_p1db_dbfs": -13, "channel.ebn0_db": [3, 30]}
    noisy, clean = (last(rows(keys), ebn0_db=ebn0_db) for ebn0_db in (3, 30))
    assert (noisy["warnings"], keys_named(clean["warnings"])[0]) == ([], "frame.backoff_db")


@pytest.mark.parametrize("keys", [{"channel.model": "eva"}, {"channel.model": "tdl-c", "channel.delay_spread_s": 3e-7}])
def test_the_per_cell_model_keeps_the_strong_paths_of_a_channel_that_outlasts_the_bound(keys):
    keys = keys | {"channel.ebn0_db": 5, "frames": 256, "frame.waveforms": ["otfs"]}
    assert last(rows(keys | {"simulate.model": "cells"}))["ber"] == pytest.approx(last(rows(keys))["ber"], rel=0.4)


def test_a_fault_that_the_noise_hides_draws_no_warning():
    assert rows(paths((0, 0), (26, -25)) | {"channel.ebn0_db": 6})[0]["warnings"] == []
