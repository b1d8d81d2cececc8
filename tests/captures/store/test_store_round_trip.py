"""What goes into a store comes out, through our reader and through plain Zarr and xarray."""

import json
import math
import tempfile
from unittest import mock

import numpy as np
import pytest
import xarray
import zarr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from captures import DecodingWriter, Store, StoreError, StoreWriter, list_decodings, read_decoding
from tests.captures.stores import METADATA, add, decode, ramp, small_store

small_chunks = mock.patch("captures.store.arrays.CHUNK_BYTES", 64)
keys = st.text(max_size=4) | st.sampled_from(["$float", "$$", "sha256"])
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.just("inf"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=3),
    max_leaves=8,
)
samples = st.sampled_from(["i1", "<i2", ">i2", "i4", "f4", "f8"]).flatmap(
    lambda kind: arrays(kind, st.tuples(st.integers(0, 70), st.just(2)), elements=st.integers(-100, 100))
)
extras = arrays(st.sampled_from(["?", "u1", "i8", "f2", "c8", ">c16"]), array_shapes(min_dims=0, min_side=0))


@small_chunks
@given(
    samples, st.lists(st.integers(0, 70)), st.dictionaries(keys, values), extras, st.tuples(*[st.integers(0, 80)] * 2)
)
def test_a_capture_comes_back_however_it_was_cut_into_blocks(iq, cuts, metadata, extra, span):
    given = {"odd": np.ones(3, bool), "x": extra, "words": np.array(["a", "bc"]), "last": np.float64(0.1)}
    with tempfile.TemporaryDirectory() as folder:
        with StoreWriter.create(folder, metadata) as writer:
            blocks = iter(np.split(iq, sorted(cuts)))
            written = writer.add_capture(blocks, scale=0.25, sample_rate_hz=1, metadata=metadata, extras=given)
        store = Store.open(folder)
        (capture,) = store.captures()
        assert capture.checksum == written.checksum
        assert json.dumps(store.metadata) == json.dumps(capture.metadata) == json.dumps(metadata)
        assert capture.dtype == iq.dtype.name
        np.testing.assert_array_equal(store.read_raw(capture), iq)
        np.testing.assert_array_equal(store.read(capture, *span), (iq @ [0.25, 0.25j])[slice(*span)])
        plain = zarr.open_group(folder, mode="r")["captures/000000"]
        np.testing.assert_array_equal(plain["iq"][...], iq)
        np.testing.assert_equal(store.extras(capture), given)
        entry = plain.attrs["extras"]["x"]
        by_hand = np.ndarray(entry["shape"], entry["data_type"], plain["extras"][...], entry["offset"])
        for found in (store.extras(capture)["x"], by_hand):
            assert np.shape(found) == extra.shape
            np.testing.assert_array_equal(found, extra)
        assert store.verify() == []


@small_chunks
@given(st.lists(st.lists(st.text(st.characters(codec="utf-8", min_codepoint=1), max_size=6), max_size=7), min_size=1))
def test_a_table_comes_back_however_it_was_appended(batches):
    words = [word for batch in batches for word in batch]
    with tempfile.TemporaryDirectory() as folder:
        with DecodingWriter(folder, "d", {}) as writer:
            for batch in batches:
                writer.append("t", {"word": np.array(batch, str), "size": np.array([len(word) for word in batch])})
            writer.commit({})
        decoding = read_decoding(folder, "d")
        assert decoding.table("t")["word"].tolist() == words
        assert [size for batch in decoding.batches("t", 3) for size in batch["size"]] == list(map(len, words))
        assert zarr.open_array(f"{folder}/decodings/d/t/word", mode="r")[...].tolist() == words


@pytest.mark.filterwarnings("error")
def test_xarray_opens_the_whole_store_with_names_and_units(tmp_path):
    small_store(tmp_path)
    with DecodingWriter(tmp_path, "second", {}) as writer:
        columns = {"cfo": np.ones(2), "errors": np.ones((2, 3), int)}
        writer.append("frames", columns, {"cfo": ("frame",), "errors": ("frame", "iteration")}, {"cfo": "Hz"})
        writer.commit({})
    tree = xarray.open_datatree(tmp_path, engine="zarr", consolidated=False)
    capture = tree["captures/000001"]
    assert capture["iq"].dims == ("sample", "component")
    assert capture["iq"].attrs["units"] == "0.00048828125 of full scale"
    assert capture.attrs["sample_rate_hz"] == 1e7
    np.testing.assert_array_equal(capture["iq"], ramp(1))
    assert tree["decodings/second/frames/errors"].dims == ("frame", "iteration")
    assert tree["decodings/second/frames/cfo"].attrs == {"units": "Hz"}


@small_chunks
def test_the_manuals_way_with_no_zarr_library(tmp_path):
    with StoreWriter.create(tmp_path, {}) as writer:
        writer.add_capture(ramp(0, 40), scale=1, sample_rate_hz=1, metadata={})
    folder = tmp_path / "captures/000000"
    iq = json.loads((folder / "zarr.json").read_text())["attributes"]["arrays"]["iq"]
    count, rows = iq["shape"][0], iq["chunk_rows"]
    chunks = [np.fromfile(folder / f"iq/c.{k}.0", iq["data_type"], 2 * rows) for k in range(math.ceil(count / rows))]
    assert len(chunks) == 3
    np.testing.assert_array_equal(np.reshape(chunks, (-1, 2))[:count], ramp(0, 40))


def test_every_document_is_strict_json(tmp_path):
    for document in small_store(tmp_path).rglob("zarr.json"):
        json.loads(document.read_text("ascii"), parse_constant=pytest.fail)
    assert Store.open(tmp_path).metadata["sweep"]["a"] == [math.inf]


def test_consolidating_with_zarr_is_no_damage(tmp_path):
    with pytest.warns(UserWarning, match="Consolidated"):
        zarr.consolidate_metadata(small_store(tmp_path))
    assert Store.open(tmp_path).verify() == []


def test_a_buffer_may_be_filled_again_between_blocks(tmp_path):
    def blocks(buffer):
        for index in range(3):
            buffer[:] = ramp(index)
            yield buffer

    with StoreWriter.create(tmp_path, {}) as writer:
        capture = writer.add_capture(blocks(ramp(0)), scale=1, sample_rate_hz=1, metadata={})
    np.testing.assert_array_equal(Store.open(tmp_path).read_raw(capture), np.vstack([ramp(0), ramp(1), ramp(2)]))


def test_the_same_burst_is_stored_once(tmp_path):
    with StoreWriter.create(tmp_path, {}) as writer:
        names = [writer.add_sent({"bits": np.zeros(shape, np.uint8)}, {}) for shape in [(2, 3), (2, 3), (3, 2)]]
    assert names[0] == names[1] != names[2]
    assert len([path for path in (tmp_path / "sent").iterdir() if path.is_dir()]) == 2


def test_a_reader_sees_captures_as_they_are_committed(tmp_path):
    with StoreWriter.create(tmp_path, METADATA) as writer:
        store = Store.open(tmp_path)

        def blocks():
            yield ramp(1)
            assert store.capture_count == 1 and store.verify() == []

        first = add(writer, 0)
        second = writer.add_capture(blocks(), scale=1, sample_rate_hz=1, metadata={})
        decode(tmp_path)
        assert list(store.captures()) == writer.captures() == [first, second]
    with pytest.raises(StoreError, match="no capture 2: it holds 2"):
        store.capture(2)


def test_a_decoding_continues_only_with_the_same_settings(tmp_path):
    part = {"counts": np.arange(3), "names": np.array(["a", "bc"])}
    with DecodingWriter(tmp_path, "d", {"n": 1}) as writer:
        writer.put_part("7", part)
        writer.append("rows", {"x": np.ones(5)})
        with pytest.raises(StoreError, match="another process"):
            DecodingWriter(tmp_path, "d", {"n": 1})
    assert list_decodings(tmp_path) == []
    with DecodingWriter(tmp_path, "d", {"n": 1}) as writer:
        np.testing.assert_equal(writer.get_part("7"), part)
        writer.append("rows", {"x": np.ones(2)})
        writer.commit({})
    assert len(read_decoding(tmp_path, "d").table("rows")["x"]) == 2
    with DecodingWriter(tmp_path, "d", {"n": 1}) as writer:
        assert writer.get_part("7") is None
        writer.put_part("7", part)
    with DecodingWriter(tmp_path, "d", {"n": 2}) as writer:
        assert writer.get_part("7") is None
        assert read_decoding(tmp_path, "d").settings == {"n": 1}


def test_a_decodings_metadata_may_be_longer_than_a_record(tmp_path, monkeypatch):
    monkeypatch.setattr("captures.store.records.MAX_RECORD_BYTES", 10_000)
    rows = [{"point": {"ebn0_db": math.inf, "$x": n}, "ber": None, "detector": "Zürich"} for n in range(2000)]
    with DecodingWriter(tmp_path, "d", {}) as writer:
        writer.commit({"kind": "frames", "rows": rows, "damaged": list(range(20_000))})
    assert read_decoding(tmp_path, "d").metadata == {"kind": "frames", "rows": rows, "damaged": list(range(20_000))}
    plain = zarr.open_group(tmp_path, mode="r")["decodings/d"]
    assert plain.attrs["metadata"] == {"kind": "frames"}
    assert len(json.loads(plain["metadata.json"][...].tobytes())["rows"]) == 2000
    (tmp_path / "decodings/d/metadata.json/c.0").write_bytes(b"{}")
    assert [damage.part for damage in Store.open(tmp_path).verify()] == ["decoding d"]
    with pytest.raises(StoreError, match="decoding d is damaged"):
        read_decoding(tmp_path, "d")


@pytest.mark.parametrize("frames", [2, 2**11])
def test_packed_bits_come_back_from_their_record_or_their_array(tmp_path, frames):
    bits = np.random.default_rng(0).integers(256, size=(frames, 513), dtype=np.uint8)
    with StoreWriter.create(tmp_path, {}) as writer:
        name = writer.add_sent({"packed_bits": bits}, {})
    np.testing.assert_equal(Store.open(tmp_path).sent(name), ({"packed_bits": bits}, {}))
    assert (tmp_path / "sent" / name / "packed_bits").exists() == (bits.size > 2**20)


def test_a_damaged_checkpoint_is_as_good_as_none(tmp_path):
    with DecodingWriter(tmp_path, "d", {}) as writer:
        writer.put_part("7", {"counts": np.arange(3)})
        (file,) = tmp_path.glob("housekeeping/work/decodings/d/parts-*/*")
        file.write_bytes(file.read_bytes()[:-1] + b"\1")
        assert writer.get_part("7") is None


def test_decodings_are_listed_as_they_finished(tmp_path):
    for name in ("b", "a", "c", "b"):
        with DecodingWriter(tmp_path, name, {}) as writer:
            writer.commit({})
    assert list_decodings(tmp_path) == ["a", "c", "b"]


@pytest.mark.parametrize("name", ["../up", "a/b", "", ".", "zarr.json", "x" * 300, "line\n"])
def test_a_name_cannot_leave_its_folder(tmp_path, name):
    with pytest.raises(StoreError, match="cannot name a decoding"):
        DecodingWriter(tmp_path / "results", name, {})
    assert not list(tmp_path.iterdir())


@small_chunks
def test_a_column_is_widened_while_it_can_be_and_never_narrowed(tmp_path):
    with DecodingWriter(tmp_path, "d", {}) as writer:
        writer.append("t", {"x": np.arange(20, dtype=np.int8)})
        writer.append("t", {"x": np.array([0.5])})
        with pytest.raises(StoreError, match="cannot follow"):
            writer.append("t", {"x": np.array([1j])})
        writer.commit({})
    assert read_decoding(tmp_path, "d").table("t")["x"].tolist() == [*range(20), 0.5]
