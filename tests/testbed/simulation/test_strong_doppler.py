"""Every waveform and detector at 12 % Doppler, from the campaign to its rows."""

from pathlib import Path

import numpy as np
import pytest

import testbed
from scripts.doppler_reference import compare, curves
from testbed import InputError, simulate
from testbed.campaign.caveats import keys_named
from tests.campaigns import PAPER, burst_of, counts, form_of, last, settings_of
from tests.testbed.radios.routes import open_route

EVERY = ["otfs", "ofdm", "zp-otfs", "zak", "otsm", "afdm"]
PLUGINS = Path(__file__).parents[3] / "examples" / "plugins"
LINK = {
    "frame.waveforms": ["otfs", "ofdm", "zp-otfs", "zak", "otsm", "afdm"],
    "frame.subcarriers": 128,
    "frame.symbols": 16,
    "frame.prefix": 9,
    "frame.spacing_hz": 15e3,
    "frame.max_delay_s": 2.6e-6,
    "frame.max_doppler_hz": 1853,
    "frame.modulation": "16qam",
    "frame.code": "133,171",
    "channel.model": "eva",
    "channel.doppler_hz": 1853,
    "channel.snr_db": 14,
    "impairments.cfo_hz": 80e3,  # 20 ppm of 4 GHz
    "impairments.clock_ppm": 20,
    "impairments.dc_dbc": -25,
}
SMALL = LINK | {"frames": 16, "frame.burst_frames": 8, "frame.subcarriers": 64, "frame.prefix": 6, "frame.symbols": 8}


def rows(keys):
    return simulate({}, keys, workers=1).rows


@pytest.mark.parametrize("curve", curves(), ids=lambda curve: "-".join(map(str, curve[0][:4])))
def test_each_reference_curve_is_met_at_its_lowest_snr(curve):
    comparison = compare(curve[0], curve, curve[0].frames // 16)
    assert comparison.holds
    assert comparison.chance_db < 1.8


def test_no_detector_beats_the_bound_and_each_beats_one_tap():
    detectors = ["mmse", "lmmse", "mp", "mrc", "ep", "bound"]
    keys = PAPER | {"frame.waveforms": ["zp-otfs"], "frame.code": "none", "frame.modulation": "qpsk"}
    found = rows(SMALL | keys | {"receiver.detector": detectors, "channel.snr_db": 11, "frames": 32})
    one_tap, linear, *iterative, bound = (last(found, detector=name)["ber"] for name in detectors)
    assert one_tap > linear > max(iterative) >= min(iterative) > bound > 0


@pytest.mark.parametrize("detector", ["mp", "mrc", "ep"])
def test_soft_outputs_gain_from_the_decoder(detector):
    keys = {"frame.waveforms": ["zak"], "receiver.detector": detector, "channel.snr_db": 11}
    first, *_, final = rows(SMALL | keys | {"receiver.csi": "perfect"})
    assert final["bit_errors"] < 0.7 * first["bit_errors"]


def test_ofdm_gets_the_same_model_and_its_one_tap_baseline_stands_beside_it():
    keys = SMALL | {"frame.waveforms": ["ofdm"], "frame.modulation": "64qam", "frame.code_rate": "3/4"}
    keys |= {"channel.snr_db": 30, "receiver.detector": ["mmse", "mrc"]}
    found = rows(keys)
    assert last(found, detector="weighted")["ber"] > 1e-2 > 10 * last(found, detector="ep")["ber"]
    assert {row["detector"] for row in rows(keys | {"receiver.ici": "ignore"})} == {"weighted"}


@pytest.mark.parametrize(
    ("keys", "ici"),
    [
        ({"frame.max_doppler_hz": 300}, "ignore"),
        ({"frame.max_doppler_hz": 301}, "model"),
        ({"frame.max_doppler_hz": 100, "receiver.max_doppler_hz": 400}, "model"),
        ({"frame.max_doppler_hz": 100, "receiver.csi": "perfect"}, "model"),
        ({"channel.doppler_hz": 100, "receiver.csi": "perfect"}, "ignore"),
        ({"frame.max_doppler_hz": 100, "frame.waveforms": ["ofdm", "afdm"]}, "model"),
    ],
)
def test_auto_models_the_interference_above_two_percent(keys, ici):
    assert settings_of(LINK | {"frame.waveforms": ["otfs", "ofdm"]} | keys).ici == ici


@pytest.mark.parametrize("keys", [{}, {"frame.pilots": "dd"}, {"frame.subcarriers": 512, "frame.prefix": 36}])
def test_the_waveforms_have_one_band_and_one_mean_power_and_none_clips(keys):
    burst = burst_of(LINK | keys | {"frame.burst_frames": 4})
    spec = burst.format.spec
    for turn, name in enumerate(EVERY):
        frames = burst.samples.reshape(spec.slots, -1)[turn :: len(EVERY), 400 : burst.format.of(name).frame_samples]
        assert 10 * np.log10(np.mean(np.abs(frames) ** 2)) == pytest.approx(-15, abs=0.25)
        assert np.abs(frames.view(np.float32)).max() < 1
        spectrum = np.fft.fftshift(np.mean(np.abs(np.fft.fft(frames)) ** 2, axis=0))
        low, high = np.searchsorted(np.cumsum(spectrum) / spectrum.sum(), [0.01, 0.99]) / len(spectrum)
        assert high - low == pytest.approx(0.98 * 13 / 16, abs=0.02)


def test_rows_show_each_waveforms_own_overhead():
    keys = PAPER | {"frame.waveforms": ["ofdm", "zp-otfs", "zak"], "frame.code": "none", "frame.modulation": "qpsk"}
    found = rows(SMALL | keys | {"frames": 2, "channel.snr_db": 60, "receiver.iterations": 1})
    assert [row["bits"] for row in found] == [4 * 8 * 64, 4 * 8 * 58, 4 * 8 * 64]
    assert [row["data_share"] for row in found] == pytest.approx([64 / 70, 58 / 64, 512 / 518])


@pytest.mark.parametrize("name", EVERY)
def test_a_waveform_alone_is_found_and_estimated_at_a_quarter_of_the_spacing(name):
    keys = {"frame.waveforms": [name], "frame.max_doppler_hz": 3750, "channel.doppler_hz": 3750, "frame.symbols": 16}
    row = rows(SMALL | keys | {"channel.snr_db": 25})[-1]
    assert (row["frames_lost"], row["bit_errors"], row["warnings"]) == (0, 0, [])


def test_scattered_pilots_carry_64qam_with_no_floor():
    """With evenly spread pilots, false fades at the grid's edges cost one frame in 30 in the first pass."""
    keys = {"frame.waveforms": ["otfs"], "frame.modulation": "64qam", "frame.code_rate": "3/4", "frames": 128}
    first, *_, final = rows(LINK | keys | {"channel.snr_db": 35})
    assert (first["frame_errors"] <= 1, final["bit_errors"]) == (True, 0)


def test_the_delay_doppler_pilot_follows_500_kmh():
    keys = {"frame.waveforms": ["otfs", "ofdm"], "frame.pilots": "dd", "frame.symbols": 32, "frames": 16}
    found = rows(LINK | keys | {"channel.snr_db": 13.5, "frame.code": "5,7"})
    assert last(found, waveform="otfs")["bit_errors"] == 0 < last(found, waveform="ofdm")["bit_errors"]
    assert found[0]["data_share"] > 0.7


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"frame.waveforms": ["afdm"], "receiver.detector": "mrc"}, 'suit the waveform "afdm".* lmmse, ep, bound, mp'),
        ({"frame.waveforms": ["otfs"], "receiver.detector": "mp"}, 'Use frame.pilots = "dd"'),
        ({"frame.waveforms": ["zak"], "receiver.detector": "dd"}, 'suit the waveform "zak"'),
        ({"frame.waveforms": ["otsm"], "frame.symbols": 14}, "no Walsh transform for symbols = 14"),
        ({"frame.waveforms": ["zak"], "frame.max_delay_s": 4e-5}, "lower max_delay_s"),
        ({"frame.waveforms": ["zak"], "simulate.model": "cells", "impairments": {}}, '"samples"'),
        ({"receiver.detector": "mp", "frame.waveforms": ["zak"], "frame.symbols": 256}, "Use a smaller frame"),
    ],
)
def test_what_cannot_work_is_refused_with_what_can(keys, words):
    link = {key: value for key, value in LINK.items() if not key.startswith("impairments.")}
    with pytest.raises(InputError, match=words):
        rows(link | {key: value for key, value in keys.items() if key != "impairments"})


@pytest.mark.parametrize(("name", "key"), [("zak", "max_delay_s"), ("afdm", "max_doppler_hz")])
def test_a_guard_that_is_shorter_than_the_receivers_bound_is_named(name, key):
    found = rows(SMALL | {"frame.waveforms": [name], f"frame.{key}": 0, f"receiver.{key}": LINK[f"frame.{key}"] * 1.5})
    assert f"frame.{key}" in keys_named(found[0]["warnings"])


def test_plugins_meet_the_band_of_taps():
    keys = SMALL | {"frames": 4, "frame.waveforms": ["otfs", "ofdm", "afdm"], "receiver.iterations": 1}
    keys |= {"frame.code": "none", "channel.snr_db": 16}
    found = rows(keys | {"receiver.detector": ["lmmse", f"{PLUGINS}/lmmse.py:detect"]})
    for name in keys["frame.waveforms"]:
        ours, dense = (last(found, waveform=name, detector=each)["bit_errors"] for each in ("lmmse", "detect"))
        assert ours == pytest.approx(dense, rel=0.05)
        assert ours > 100

    def estimate(grid):
        """Wiener's filter for a flat scattering function."""
        times, frequencies = (np.subtract.outer(each, each) for each in (grid.times, grid.frequencies))
        prior = np.kron(np.sinc(2.2 * grid.bounds.max_doppler * times), np.sinc(6 * frequencies))
        known, noise = grid.known.reshape(-1, len(prior)), (grid.noise + grid.variance + 0.003).reshape(-1, len(prior))
        return np.reshape(
            [
                prior * x.conj() @ np.linalg.solve(x[:, None] * prior * x.conj() + np.diag(n), y.ravel())
                for x, n, y in zip(known, noise, grid.received, strict=True)
            ],
            grid.received.shape,
        )

    keys = SMALL | {"frames": 4, "frame.waveforms": ["otfs"], "channel.snr_db": 22, "receiver.estimator": estimate}
    assert rows(keys)[-1]["bit_errors"] == 0


def test_a_store_of_all_waveforms_decodes_again_exports_and_reports(tmp_path):
    keys = SMALL | {"frame.symbols": 16, "channel.snr_db": 22, "radio.oversampling": 2, "radio.offset_hz": 2e5}
    store = tmp_path / "fast.zarr"
    results = testbed.run({}, store, keys, workers=1)
    assert counts(testbed.decode(store, workers=1).rows) == counts(results.rows)
    known = testbed.decode(store, {"receiver.csi": "perfect"}, workers=1)
    for found in (results.rows, known.rows):
        assert [(last(found, waveform=name)["ber"] < 1e-3, last(found)["warnings"]) for name in EVERY] == [
            (True, [])
        ] * 6
    batches = list(testbed.frames(store))
    sizes = {
        str(name): int(size) for each in batches for name, size in zip(each["waveform"], each["bit_count"], strict=True)
    }
    assert sizes == {name: form_of(keys).of(name).payload_bits for name in EVERY}
    for each in batches:  # What one gain for each cell leaves out is about -15 dB.
        assert np.mean(np.abs(each["received"] - each["channel"] * each["sent"]) ** 2) < 0.1 * np.mean(
            np.abs(each["received"]) ** 2
        )
    assert "AFDM" in testbed.report(store, tmp_path / "report").read_text()


@pytest.mark.isolated
def test_a_campaign_runs_through_the_emulated_pluto(tmp_path):
    air = {"channel.model": "none", "impairments.cfo_hz": 20e3, "impairments.clock_ppm": 8, "impairments.dc_dbc": -25}
    keys = {key: value for key, value in LINK.items() if not key.startswith("impairments.")}
    with open_route("pluto", air) as route:
        keys |= {f"radio.{key}": value for key, value in route.keys().items()}
        keys |= {"frames": 8, "frame.burst_frames": 8, "channel.snr_db": 20, "radio.oversampling": 2}
        found = testbed.run({}, tmp_path / "pluto.zarr", keys | {"radio.offset_hz": 9e5}, workers=1).rows
    assert [last(found, waveform=name)["frame_errors"] for name in EVERY if name != "ofdm"] == [0] * 5
    assert last(found, waveform="ofdm")["ber"] < 1e-3
    assert found[0]["snr_measured_db"] == pytest.approx(20, abs=2)
