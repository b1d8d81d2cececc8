"""Exports and imports that the receiver then decodes."""

import json

import numpy as np
import pytest
import sigmf
from scipy.io import loadmat
from scipy.signal import resample_poly

import testbed
from captures import FormatError, write_samples
from testbed.exchange import channels

CAMPAIGN = {"frames": 8, "channel": {"ebn0_db": 3}, "impairments": {"adc_bits": 12}, "receiver": {"detector": "tf"}}


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    store = tmp_path_factory.mktemp("campaign") / "store"
    return store, testbed.run({**CAMPAIGN, "sweep": {"seed": [2, 1]}}, out=store, workers=1).rows


def test_a_campaign_through_sigmf_decodes_to_the_same_rows(campaign, tmp_path):
    store, rows = campaign
    meta, _ = testbed.export_store(store, tmp_path / "a.sigmf-meta")
    recording = sigmf.fromfile(meta)
    recording.validate()
    found = [mark["core:label"] for mark in recording.get_annotations() if mark["otfs:status"] == "found"]
    assert found.count("otfs") == found.count("ofdm") == 16
    assert testbed.import_recording(meta, tmp_path / "again").verify() == []
    assert any(row["bit_errors"] for row in rows)
    assert testbed.decode(tmp_path / "again", workers=1).rows == rows


def test_rows_and_channels_are_exported(campaign, tmp_path):
    store, rows = campaign
    for name, what in {"a.json": "rows", "a.npz": "channels", "a.mat": "channels"}.items():
        testbed.export_store(store, tmp_path / name, what=what)
    assert json.loads((tmp_path / "a.json").read_text())["rows"] == rows
    arrays, matlab = np.load(tmp_path / "a.npz"), loadmat(tmp_path / "a.mat", simplify_cells=True)
    assert arrays["channel"].shape == (len(arrays["start"]), len(arrays["times_s"]), len(arrays["frequencies_hz"]))
    assert len(arrays["start"]) >= 16
    for name, values in arrays.items():
        assert matlab[name].tolist() == values.tolist()


def test_channels_past_the_limit_are_refused_at_once(campaign, tmp_path, monkeypatch):
    testbed.export_store(campaign[0], tmp_path / "a.npz", what="channels")
    monkeypatch.setattr(channels, "MAX_BYTES", np.load(tmp_path / "a.npz")["channel"].nbytes // 2)
    monkeypatch.delattr(channels, "estimated_channels")
    with pytest.raises(testbed.InputError, match="Import a shorter piece"):
        testbed.export_store(campaign[0], tmp_path / "b.npz", what="channels")


def test_another_stores_decoding_is_never_taken(campaign, tmp_path):
    store, rows = campaign
    other, shared = tmp_path / "other", tmp_path / "shared"
    testbed.run(CAMPAIGN, other, {"seed": 9}, decode=False)
    testbed.decode(store, out=shared, workers=1)
    with pytest.raises(testbed.InputError, match="no results in"):
        testbed.export_store(other, tmp_path / "a.json", what="rows", results=shared)
    testbed.decode(other, out=shared, name="newest", workers=1)
    testbed.export_store(store, tmp_path / "a.json", what="rows", results=shared)
    assert json.loads((tmp_path / "a.json").read_text())["rows"] == rows
    with pytest.raises(testbed.InputError, match="another store"):
        testbed.export_store(store, tmp_path / "a.sigmf", results=shared, decoding="newest")


def test_an_export_never_replaces_a_stores_record(campaign):
    with pytest.raises(FormatError, match="part of a store"):
        testbed.export_store(campaign[0], campaign[0] / "zarr.json", what="rows", overwrite=True)


def test_our_waveform_from_another_tool_at_another_rate_and_off_centre(tmp_path):
    testbed.generate(CAMPAIGN, out=tmp_path / "tx.npy")
    faster = resample_poly(np.load(tmp_path / "tx.npy")[5000:60000], 5, 2)
    noise = np.random.default_rng(0).normal(0, 0.003, (len(faster), 2)) @ [1, 1j]
    received = faster * np.exp(2j * np.pi * 3.05e6 / 25e6 * np.arange(len(faster))) + noise
    write_samples(tmp_path / "rx.cs16", received, sample_rate_hz=25e6)
    options = {"sample_rate_hz": "25 MHz", "offset_hz": "3 MHz", "campaign": CAMPAIGN}
    testbed.import_recording(tmp_path / "rx.cs16", tmp_path / "store", **options)
    for row in testbed.decode(tmp_path / "store", workers=1).rows:
        assert row["frames"] >= 6 and row["bit_errors"] == row["frames_lost"] == 0


def test_packets_are_annotated_and_listed(recordings, tmp_path):
    testbed.import_recording(recordings / "sigmf-forms/archive.sigmf", tmp_path / "store")
    packets = testbed.decode(tmp_path / "store", waveform="dot11", workers=1).packets
    marks = sigmf.fromfile(testbed.export_store(tmp_path / "store", tmp_path / "a.sigmf")[0]).get_annotations()
    assert [mark["core:sample_start"] for mark in marks] == [packet["start"] for packet in packets]
    # By the standard's TXTIME, 138 bytes last 52 us at 36 Mbit/s, and an acknowledgement 28 us at 24 Mbit/s.
    assert {(mark["otfs:length"], mark["core:sample_count"]) for mark in marks} == {(138, 1040), (14, 560)}
    testbed.export_store(tmp_path / "store", tmp_path / "a.csv", what="rows")
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 1 + 18
