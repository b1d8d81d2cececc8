"""A row's warnings, from the campaign to every place that shows a result."""

import json
import shutil
from pathlib import Path

import pytest

import testbed
from captures import read_decoding
from testbed.campaign.caveats import distinct, keys_named
from testbed.plotting.curves import curves_of
from testbed.reporting import curve_figure, gain_sentences, rendered
from testbed.results.rows import completed
from tests.testbed.reporting import made_up

QUICK = {"frames": 2, "frame.burst_frames": 2, "receiver.iterations": 1}
BOUNDS = ["receiver.max_delay_s", "receiver.max_doppler_hz", "frame.pilots_per_symbol"]


@pytest.mark.parametrize(
    ("keys", "otfs", "ofdm"),
    [
        ({}, [], []),
        ({"frame.pilots": "dd", "receiver.max_doppler_hz": 2733}, [], []),
        ({"frame.tx_window": "tukey"}, [], ["frame.tx_window"]),
        ({"receiver.rx_window": "hann"}, ["receiver.rx_window"], []),
        ({"receiver.max_doppler_hz": 30e3}, BOUNDS, BOUNDS),
        ({"receiver.max_doppler_hz": 30e3, "receiver.csi": "perfect"}, [], []),
        (
            {"frame.pilots": "dd", "receiver.max_doppler_hz": 6e3},
            ["frame.max_doppler_hz", "receiver.max_doppler_hz", "frame.pilots"],
            [],
        ),
    ],
)
def test_each_waveform_is_told_the_keys_that_harm_it(keys, otfs, ofdm):
    assert [keys_named(row["warnings"]) for row in testbed.simulate({}, QUICK | keys).rows] == [otfs, ofdm]


def test_a_warning_is_stored_and_said_once(otfs, tmp_path):
    keys = QUICK | {"frame.tx_window": "tukey", "channel.ebn0_db": [8, 12]}
    done = otfs("run", "--out", "s.zarr", "--json", *(f"--set={key}={value}" for key, value in keys.items()))
    warnings = [row["warnings"] for row in done.json["rows"]]
    assert [bool(each) for each in warnings] == [row["waveform"] == "ofdm" for row in done.json["rows"]]
    assert done.stderr.count("frame.tx_window") == 1
    table = read_decoding(tmp_path / "s.zarr", done.json["decoding"]).table("rows")
    assert list(map(json.loads, table["warnings"])) == warnings
    assert "gain over OFDM is overstated" in (tmp_path / done.json["report"]).read_text()
    assert "frame.tx_window" in (tmp_path / "s-report-files/ber.csv").read_text()


def test_the_figure_and_the_gain_carry_the_warning():
    results = made_up.results(made_up.line(5) + made_up.ofdm(8, warnings=["Set frame.tx_window."], model="cells"))
    assert gain_sentences(results)[0].endswith("Caution: see the warning about frame.tx_window.")
    figure = curve_figure(curves_of(results.rows))
    rendered(figure, "png")
    (legend,), (notes,) = figure.legends, figure.texts
    assert [text.get_text() for text in legend.texts] == ["OTFS, EP", "OFDM, one-tap [1]", "point with a warning"]
    assert '"cells"' in notes.get_text()
    assert "Warning [1]: Set frame.tx_window." in notes.get_text()
    assert not notes.get_window_extent().overlaps(legend.get_window_extent())


def test_one_fault_at_many_points_is_one_warning():
    first, second = distinct(["Lasts 2.5 us.", "Other.", "Lasts 1e+03 us.", "Other."])
    assert (first.startswith("Lasts 1e+03 us. "), second) == (True, "Other.")


def test_rows_that_were_stored_without_warnings_get_their_campaign_s(tmp_path, undrawn):
    campaign = testbed.load_campaign(None, QUICK | {"frame.tx_window": "hann", "channel.ebn0_db": [3, 9]})
    rows = testbed.simulate(campaign).rows
    old = [{key: row[key] for key in list(row)[: list(row).index("snr_db")]} for row in rows]
    for new, row in zip(completed(old, campaign), rows, strict=True):
        assert (new["warnings"], new["snr_measured_db"]) == (row["warnings"], pytest.approx(row["snr_measured_db"]))
    kept = shutil.copytree(Path(__file__).parents[2] / "kept/format-1.zarr", tmp_path / "kept.zarr")
    testbed.report(kept)
    assert "snr_db" in (tmp_path / "kept-report-files/rows.csv").read_text()
