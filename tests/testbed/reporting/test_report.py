import re
import shlex
import shutil

import numpy as np
import pytest

import testbed
from captures import Store, list_decodings, read_decoding
from testbed import InputError, load_campaign, report
from testbed.cli import main
from testbed.reporting.page.reproduction import campaign_toml
from tests.testbed.reporting.pages import column_of, commands_of, files_of, table_of, text_of

pytestmark = pytest.mark.usefixtures("undrawn")

TINY = {"frames": 4, "frame": {"burst_frames": 4}, "receiver": {"iterations": 1}}


@pytest.fixture
def store(measured, tmp_path):
    return shutil.copytree(measured[0], tmp_path / "bench.zarr")


def follow(lines):
    for line in lines:
        with pytest.raises(SystemExit) as stop:
            main([*shlex.split(line, comments=True)[1:], "--workers", "1"])
        assert not stop.value.code


def newest_rows(location):
    return read_decoding(location, list_decodings(location)[-1]).metadata["rows"]


def test_numbers_are_the_decodings_own_and_the_store_is_untouched(store, measured):
    before = {path: path.stat().st_mtime_ns for path in store.rglob("*")}
    page = report(store, target_ber=0.05)
    assert page == store.with_name("bench-report.html")
    assert before == {path: path.stat().st_mtime_ns for path in store.rglob("*")}
    rows = measured[1].rows
    assert column_of(page, "rows", "bit_errors").tolist() == [row["bit_errors"] for row in rows]
    last = [[row for row in rows if (row["iteration"], row["waveform"]) == (3, name)] for name in ("otfs", "ofdm")]
    assert column_of(page, "ber", "ber").tolist() == [row["ber"] for own in last for row in own]
    otfs_db, ofdm_db = (
        np.interp(-np.log(0.05), [-np.log(row["ber"]) for row in own], [row["ebn0_measured_db"] for row in own])
        for own in last
    )
    assert column_of(page, "gains", "gain_db") == pytest.approx([ofdm_db - otfs_db])
    steps = table_of(page, "iterations")
    assert [step["iteration"] for step in steps] == ["1", "2", "3"]
    assert float(steps[0]["gain_db"]) < float(steps[2]["gain_db"]) == pytest.approx(ofdm_db - otfs_db)
    assert column_of(page, "captures", "cfo_hz") == pytest.approx([20e3] * 6, abs=1500)
    assert re.search(r"Simulated\. No radio was used.*exponential, Doppler up to 1.09 kHz", text_of(page))


def test_a_target_that_is_not_reached_is_said_so(store):
    page = report(store, target_ber=1e-7)
    assert "does not reach BER 1e-7" in text_of(page)
    assert table_of(page, "gains")[0]["gain_db"] == ""
    assert len(table_of(page, "iterations")) == 6


def test_the_commands_make_the_same_counts_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "-it's $HOME; a.zarr"
    testbed.run(TINY | {"seed": 7, "channel": {"ebn0_db": 3}}, name, workers=1)
    rows = testbed.decode(name, {"receiver.csi": "pilots", "receiver.iterations": 2}, workers=1).rows
    page = report(name, "out dir/a b.html")
    first = page.read_text()
    monkeypatch.chdir(page.parent)
    for lines in commands_of(tmp_path / page):
        follow(lines)
    assert rows[0]["bit_errors"] > 0
    assert newest_rows("decoded-again") == newest_rows("measured-again.zarr") == rows
    assert (tmp_path / page).read_text().partition("Provenance</h2>")[0] == first.partition("Provenance</h2>")[0]


@pytest.mark.parametrize(
    "campaign",
    [
        {"radio": {"uri": "pluto:ip:127.0.0.1", "tx_gain_db": -30, "rx_antenna": 'a" # b'}},
        {"channel": {"ebn0_db": "inf", "paths": [{"delay_s": 1e-7, "k_factor_db": "inf"}]}, "seed": 2**62},
        {"sweep": {"impairments.dc_dbc": ["none", -30], "channel.paths": [[{"delay_s": 0}], [{"delay_s": 1e-6}]]}},
        {"metadata": {"who is it": {"x": [1, "]\x7f"]}}, "receiver": {"detector": ["tf", "ep"]}},
    ],
)
def test_the_campaign_file_loads_as_the_same_campaign(tmp_path, campaign):
    loaded = load_campaign(campaign)
    (tmp_path / "again.toml").write_text(campaign_toml(loaded, None), "utf-8")
    assert load_campaign(tmp_path / "again.toml").model_dump() == loaded.model_dump()


def test_decodings_and_stores_overlay(store, tmp_path):
    (first,) = list_decodings(store)
    testbed.decode(store, {"receiver.detector": "mmse"}, name="plain", workers=1)
    testbed.run(TINY | {"sweep": {"channel.model": ["awgn", "epa"]}}, tmp_path / "models.zarr", workers=1)
    page = report([store, tmp_path / "models.zarr"], decodings=[first, "plain"])
    assert page.name == "bench-comparison.html"
    assert {row["curve"] for row in table_of(page, "ber")} >= {
        f"OTFS, EP, 3 iterations, bench {first}",
        "OTFS, one-tap MMSE, 3 iterations, bench plain",
    }
    assert {row["point.channel.model"] for row in table_of(page, "ber-2")} == {"awgn", "epa"}
    assert "models.zarr has no decoding of those names" in text_of(page)


def test_simulation_follows_the_measured_eb_n0_of_a_gain_sweep(tmp_path):
    campaign = TINY | {"channel": {"model": "awgn", "ebn0_db": 4}, "sweep": {"radio.tx_gain_db": [-3, 0]}}
    testbed.run(campaign, tmp_path / "gains.zarr", workers=1)
    rows = table_of(report(tmp_path / "gains.zarr", simulated=True, workers=1), "ber")
    levels = [float(row["ebn0_measured_db"]) for row in rows if row["curve"] == "OTFS, EP, simulated"]
    assert levels == pytest.approx([1, 4], abs=0.7)


def test_a_results_folder_finds_its_store_or_does_without(store, tmp_path):
    folder = tmp_path / "elsewhere" / "results"
    rows = testbed.decode(store, out=folder, workers=1).rows
    shutil.rmtree(store / "decodings" / list_decodings(store)[0])
    assert (files_of(report(folder)) / "constellation.csv").exists()
    moved = store.rename(tmp_path / "moved.zarr")
    testbed.run(TINY, store, decode=False)  # Another store has taken its place.
    page = report(folder)
    assert "gone, damaged or replaced" in text_of(page) and "Channel: Not known" in text_of(page)
    assert not (files_of(page) / "constellation.csv").exists()
    assert len(table_of(page, "rows")) == len(rows)
    assert report([folder, moved]) == page
    assert "Channel: Simulated" in text_of(page) and "moved.zarr" in commands_of(page)[-1][0]


def test_damaged_samples_cost_only_their_figures(store):
    for chunk in (store / "captures").glob("*/iq/**/*"):
        if chunk.is_file() and chunk.name != "zarr.json":
            chunk.write_bytes(chunk.read_bytes()[:-9])
    (store / "captures" / "000000" / "zarr.json").write_text("{")
    page = report(store)
    assert "The figures that need it are left out" in text_of(page) and "of 1 capture are damaged" in text_of(page)
    assert table_of(page, "ber") and not (files_of(page) / "spectrum.csv").exists()


def test_a_store_that_is_not_decoded_says_how(tmp_path, caplog):
    testbed.run(TINY | {"frames": 8}, tmp_path / "raw.zarr", decode=False)
    page = report(tmp_path / "raw.zarr")
    assert f"otfs decode {tmp_path / 'raw.zarr'}" in caplog.text
    assert "is not decoded" in text_of(page) and len(table_of(page, "captures")) == 2
    assert list_decodings(tmp_path / "raw.zarr") == []


def test_an_unfinished_campaign_and_a_stale_decoding_are_named(tmp_path):
    def interrupt(done, total, status):
        raise KeyboardInterrupt

    store, campaign = tmp_path / "night.zarr", TINY | {"frames": 12}
    with pytest.raises(KeyboardInterrupt):
        testbed.run(campaign, store, progress=interrupt)
    testbed.decode(store, workers=1)
    assert "has not finished" in text_of(report(store))
    testbed.run(campaign, store, resume=True, decode=False)
    text = text_of(report(store))
    assert "2 captures came after decoding" in text and "has not finished" not in text


def test_lost_frames_are_listed_with_their_cause(tmp_path):
    testbed.run(TINY | {"channel": {"ebn0_db": -25}}, tmp_path / "faint.zarr", workers=1)
    text = text_of(report(tmp_path / "faint.zarr"))
    assert "no frame was found of the 4 expected" in text
    assert re.search("Lost frames and flagged captures.*no signal", text, re.S)


def test_only_a_reports_own_files_are_replaced(store, tmp_path):
    thesis = tmp_path / "thesis.html"
    thesis.write_text("mine")
    (tmp_path / "taken-files").mkdir()
    (tmp_path / "taken-files" / "ber.csv").write_text("mine")
    for out, cause in (
        (thesis, "not a report"),
        (store, "is a folder"),
        (store / "captures" / "r.html", "inside the store"),
        (tmp_path / "taken.html", "not written by a report"),
    ):
        with pytest.raises(InputError, match=cause):
            report(store, out)
    assert thesis.read_text() == (tmp_path / "taken-files" / "ber.csv").read_text() == "mine"
    assert [path.name for path in (tmp_path / "taken-files").iterdir()] == ["ber.csv"]
    assert Store.open(store).verify() == []


def test_a_second_report_clears_the_firsts_files_and_keeps_the_users(store, tmp_path):
    page = report(store, tmp_path / "r.html")
    (files_of(page) / "notes.txt").write_text("mine")
    testbed.run(TINY, tmp_path / "raw.zarr", decode=False)
    report(tmp_path / "raw.zarr", page)
    assert (files_of(page) / "notes.txt").exists() and not (files_of(page) / "ber.csv").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"target_ber": 0}, "between 0 and 0.5"),
        ({"target_ber": float("nan")}, "between 0 and 0.5"),
        ({"decodings": ["nope"]}, "The decodings there are: ep-"),
    ],
)
def test_bad_options_are_refused(measured, tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        report(measured[0], tmp_path / "r.html", **options)
    assert not list(tmp_path.iterdir())
