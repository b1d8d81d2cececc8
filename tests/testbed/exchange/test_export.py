"""Exports, read back by other libraries and by our importer."""

import csv
import json

import numpy as np
import pytest
import sigmf
from scipy.io import loadmat, wavfile

from captures import DamageError, DecodingWriter, FormatError, Store, StoreError, StoreWriter, write_samples
from testbed.errors import InputError
from testbed.exchange import export_store, import_recording
from tests.captures.forms import imported, noise, signal
from tests.captures.stores import METADATA, add, files, listed, ramp, small_store

SAMPLES = np.vstack([ramp(0), ramp(1)]) @ [1, 1j] / 2048
READERS = {
    "a.sigmf-meta": lambda path: sigmf.fromfile(path).read_samples(),
    "a.sigmf": lambda path: sigmf.fromfile(path).read_samples(),
    "a.mat": lambda path: loadmat(path)["iq"][:, 0],
    "a.npy": np.load,
    "a.npz": lambda path: np.load(path)["iq"],
    "a.cf32": lambda path: np.fromfile(path, "<c8"),
    "a.cs16": lambda path: np.fromfile(path, "<i2").reshape(-1, 2) @ [1, 1j] / 32768,
    "a.wav": lambda path: wavfile.read(path)[1] @ [1, 1j],
    "a.csv": lambda path: np.loadtxt(path, np.float32, delimiter=",", skiprows=1) @ [1, 1j],
}


@pytest.fixture
def store(tmp_path):
    return small_store(tmp_path / "store")


@pytest.mark.parametrize("name", READERS)
def test_other_libraries_and_the_importer_read_the_same_samples(store, tmp_path, name):
    export_store(store, tmp_path / name)
    np.testing.assert_array_equal(READERS[name](tmp_path / name), SAMPLES)
    captures = 2 if name in ("a.sigmf-meta", "a.sigmf", "a.mat", "a.npz") else 1
    np.testing.assert_array_equal(imported(tmp_path / name, sample_rate_hz=1e7), SAMPLES.reshape(captures, -1))
    with pytest.raises(FormatError, match="--overwrite"):
        export_store(store, tmp_path / name)
    write_samples(tmp_path / name, signal(noise(5)), sample_rate_hz=1e6, overwrite=True)
    np.testing.assert_array_equal(READERS[name](tmp_path / name), signal(noise(5)))


@pytest.mark.parametrize("index", [-1, 2])
def test_a_capture_that_is_not_there_is_named(store, tmp_path, index):
    with pytest.raises(StoreError, match=f"no capture {index}: it holds 2"):
        export_store(store, tmp_path / "a.npy", capture=index)


def test_integers_are_rounded_and_clipping_is_told(tmp_path, caplog):
    write_samples(tmp_path / "a.dat", [0.5 - 1j, 0.006 + 2j], sample_rate_hz=1, datatype="cu8")
    assert list((tmp_path / "a.dat").read_bytes()) == [192, 0, 129, 255]
    assert "1 values lie past full scale" in caplog.text


@pytest.mark.filterwarnings("error")
def test_sigmf_validates_and_annotates_each_frame(store, tmp_path):
    with DecodingWriter(store, "second", {}) as writer:
        places = {"capture": [1, 0, 0], "start": [8, 5, -2], "length": [6, 6, 6], "waveform": ["otfs", "ofdm", "otfs"]}
        writer.append("frames", {name: np.array(values) for name, values in places.items()})
        writer.commit({})
    recording = sigmf.fromfile(export_store(store, tmp_path / "a.sigmf-meta")[0])
    recording.validate()
    assert (recording.sample_rate, recording.datatype) == (1e7, "ci16_le")
    assert [(c["core:sample_start"], c["core:frequency"]) for c in recording.get_captures()] == [
        (0, 5.9e9),
        (12, 5.9e9),
    ]
    marks = [(a["core:sample_start"], a["core:sample_count"], a["core:label"]) for a in recording.get_annotations()]
    assert marks == [(0, 4, "otfs"), (5, 6, "ofdm"), (20, 4, "otfs")]


def test_sigmf_carries_the_store_even_through_the_sigmf_library(store, tmp_path):
    with StoreWriter.resume(store, {}) as writer:
        writer.add_capture(np.full((3, 2), 0.1, "f4"), scale=1, sample_rate_hz=5e6, metadata={"snr_db": np.inf})
    meta, _ = export_store(store, tmp_path / "a.sigmf-meta")
    sigmf.fromfile(meta).tofile(meta, overwrite=True)
    old, new = Store.open(store), import_recording(meta, tmp_path / "again")
    assert {key: new.metadata[key] for key in METADATA} == METADATA
    assert list(new.metadata["sweep"]) == ["z", "a"]
    assert new.events()[:1] == old.events()
    for before, after in zip(old.captures(), new.captures(), strict=True):
        for field in ("metadata", "sample_rate_hz", "carrier_hz", "time_utc"):
            assert getattr(after, field) == getattr(before, field)
        np.testing.assert_array_equal(new.read(after), old.read(before))
        assert listed(new.extras(after)) == listed(old.extras(before))
    name = old.capture(1).metadata["sent"]
    assert listed(new.sent(name)[0]) == listed(old.sent(name)[0])
    meta.write_text(meta.read_text().replace('"point": 1', '"point": 0'))
    with pytest.raises(FormatError, match="changed since the export"):
        import_recording(meta, tmp_path / "edited")


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.npy"])
def test_damage_stops_an_export_unless_it_is_to_be_skipped(store, tmp_path, caplog, name):
    (store / "captures/000000/iq/c.0.0").unlink()
    before = files(tmp_path)
    with pytest.raises(DamageError, match=r"capture 0 is damaged.*--skip-damaged"):
        export_store(store, tmp_path / name)
    assert files(tmp_path) == before
    export_store(store, tmp_path / name, skip_damaged=True)
    assert "capture 0 is damaged" in caplog.text
    np.testing.assert_array_equal(READERS[name](tmp_path / name), SAMPLES[12:])


def test_counts_past_full_scale_are_not_clipped_unasked(tmp_path):
    with StoreWriter.create(tmp_path / "store", {}) as writer:
        writer.add_capture(np.array([[2048, -5]], np.int16), scale=1 / 2048, sample_rate_hz=1, metadata={})
    export_store(tmp_path / "store", tmp_path / "a.sigmf")
    assert READERS["a.sigmf"](tmp_path / "a.sigmf").tolist() == [1 - 5j / 2048]


def test_one_capture_takes_what_was_sent_along(store, tmp_path):
    again = import_recording(export_store(store, tmp_path / "a.sigmf", capture=1)[0], tmp_path / "again")
    assert [capture.metadata["point"] for capture in again.captures()] == [1]
    assert again.verify() == []


def test_rows_keep_text_as_text(store, tmp_path):
    rows = [{"point": {"note": text}, "ber": -1.5, "gain": np.inf} for text in ("=1+1", "@x", " +1", 'ü,"\n')]
    with DecodingWriter(tmp_path / "results", "d", {}) as writer:
        writer.commit({"rows": rows})
    for name in ("a.csv", "a.json"):
        export_store(store, tmp_path / name, what="rows", results=tmp_path / "results")
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        cells = [(row["point.note"], row["ber"]) for row in csv.DictReader(file)]
    assert cells == [(text, "-1.5") for text in ("'=1+1", "'@x", "' +1", 'ü,"\n')]
    assert json.loads((tmp_path / "a.json").read_text()) == {"rows": [{**row, "gain": None} for row in rows]}


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.xyz", {}, "extension must say"),
        ("a.cf32", {"datatype": "ci8"}, "means cf32_le"),
        ("a.mat", {"datatype": "ci8"}, "cannot hold"),
        ("a.npy", {"what": "rows"}, ".csv or .json"),
        ("a.csv", {"what": "rows"}, "otfs decode"),
        ("a.csv", {"what": "everything"}, "must be one of"),
    ],
)
def test_a_wrong_request_is_named(tmp_path, store, name, options, cause):
    with StoreWriter.create(tmp_path / "undecoded", {}) as writer:
        add(writer, 0)
    with pytest.raises((FormatError, InputError), match=cause):
        export_store(tmp_path / "undecoded" if "decode" in cause else store, tmp_path / name, **options)
