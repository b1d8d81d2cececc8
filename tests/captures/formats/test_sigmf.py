"""SigMF as it is specified, held to the sigmf library, and as real writers bend it."""

import io
import json
import tarfile

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from captures import FormatError
from captures.formats.sigmf.jsonstream import entries
from testbed.exchange import import_recording
from tests.captures.forms import imported, noise, signal, write_sigmf

COUNTS = noise()
TYPES = [
    "ci8",
    "cu8",
    *(f"c{kind}_{order}" for kind in ["f32", "f64", "i16", "u16", "i32", "u32"] for order in ("le", "be")),
]


def segment(start, **fields):
    return {"core:sample_start": start, **{f"core:{key}": value for key, value in fields.items()}}


@pytest.mark.parametrize("datatype", TYPES)
def test_every_complex_type_gives_the_librarys_values(tmp_path, datatype):
    kind, rng = sigmf.sigmffile.dtype_info(datatype)["component_dtype"], np.random.default_rng(0)
    content = rng.normal(size=120).astype(kind).tobytes() if kind.kind == "f" else rng.bytes(120 * kind.itemsize)
    path = write_sigmf(tmp_path / "a", content, datatype, num_channels=3)
    expected = sigmf.fromfile(path).read_samples()
    np.testing.assert_allclose(imported(path, channel=2), [expected[:, 2]], atol=2e-7)


@pytest.mark.parametrize(("datatype", "component"), [("ci32_le", "<i4"), ("cf64_le", "<f8")])
def test_types_that_the_library_would_round_stay_unaltered(tmp_path, datatype, component):
    values = np.random.default_rng(0).normal(0, 2**28 if "i" in component else 0.1, (50, 2)).astype(component)
    store = import_recording(write_sigmf(tmp_path / "a", values.tobytes(), datatype), tmp_path / "store")
    np.testing.assert_array_equal(store.read_raw(store.capture(0)), values)


def test_real_files_give_the_librarys_values_or_their_cause(recordings):
    seen = []
    for path in sorted(recordings.glob("sigmf/*/*.sigmf-meta")):
        has_data = path.with_suffix(".sigmf-data").exists()
        if has_data and json.loads(path.read_text())["global"]["core:datatype"].startswith("c"):
            np.testing.assert_array_equal(imported(path), [sigmf.fromfile(path).read_samples()])
            seen.append(path)
        else:
            with pytest.raises(FormatError, match="real-valued" if has_data else "metadata without samples"):
                imported(path)
    assert len(seen) == 3


def test_header_and_trailing_bytes_are_left_out_and_unbroken_segments_joined(tmp_path):
    content = b"HEAD!" + COUNTS[:100].tobytes() + b"MID" + COUNTS[100:].tobytes() + b"TAIL123"
    captures = [segment(0, header_bytes=5, frequency=1e9), segment(100, header_bytes=3)]
    path = write_sigmf(tmp_path / "a", content, captures=captures, trailing_bytes=7)
    np.testing.assert_array_equal(imported(path), [signal(COUNTS)])


@pytest.mark.parametrize(
    ("first", "second", "sizes"),
    [
        ({"frequency": 1e9}, {"frequency": 2e9}, [100, 200]),
        ({"global_index": 50}, {"global_index": 150}, [300]),
        ({}, {"global_index": 400}, [100, 200]),
        ({"datetime": "2026-01-01T00:00:00.5Z"}, {"datetime": "2026-01-01T00:00:00.500005Z"}, [300]),
        ({"datetime": "2026-01-01T00:00:00.5Z"}, {"datetime": "2026-01-01T00:00:00.6Z"}, [100, 200]),
    ],
)
def test_a_break_starts_a_new_capture(tmp_path, first, second, sizes):
    captures = [segment(7000, **first), segment(7100, **second)]
    found = imported(write_sigmf(tmp_path / "a", COUNTS.tobytes(), captures=captures, offset=7000))
    assert list(map(len, found)) == sizes
    np.testing.assert_array_equal(np.concatenate(found), signal(COUNTS))


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"captures": [{"core:frequency": 1e9}]}, "sample_start"),
        ({"captures": [segment(0, datetime=1700000000)]}, "datetime"),
        ({"version": "v1.0.0"}, "version"),
        ({"version": None}, "version"),
        ({"sample_rate": "20e6"}, "sample_rate"),
        ({"datatype": "CI16_LE"}, "datatype"),
        ({"version": "0.0.2", "captures": []}, ""),
    ],
)
def test_a_bent_schema_is_taken_with_a_warning(tmp_path, caplog, fields, named):
    store = import_recording(write_sigmf(tmp_path / "a", COUNTS.tobytes(), **fields), tmp_path / "store")
    np.testing.assert_array_equal(store.read(store.capture(0)), signal(COUNTS))
    assert store.capture(0).sample_rate_hz == 20e6
    assert named in caplog.text


@pytest.mark.parametrize("fields", [{"datatype": "ci24_le"}, {"datatype": "ci32_le", "sdrangel:rx_bits": 24}])
def test_24_bits_in_32(tmp_path, caplog, fields):
    path = write_sigmf(tmp_path / "a", (COUNTS.astype("<i4") << 8).tobytes(), **fields)
    np.testing.assert_array_equal(imported(path), [signal(COUNTS)])
    assert "24-bit" in caplog.text


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"sample_rate": None}, "--sample-rate"),
        ({"sample_rate": -1}, "--sample-rate"),
        ({"datatype": None}, "--format"),
        ({"sha512": "0" * 128}, "SHA-512"),
        ({"trailing_bytes": 10**6}, "fewer than its header"),
        ({"num_channels": 10**9}, "limit is 4,096"),
        ({"num_channels": "two"}, "num_channels"),
        ({"dataset": "../b.sigmf-data"}, "out of the recording's folder"),
        ({"dataset": "link.dat"}, "out of the recording's folder"),
        ({"dataset": "gone.dat"}, "gone.dat is missing"),
    ],
)
def test_what_cannot_be_taken_is_named(tmp_path, fields, cause):
    (tmp_path / "in").mkdir()
    (tmp_path / "b.sigmf-data").write_bytes(COUNTS.tobytes())
    (tmp_path / "in/link.dat").symlink_to(tmp_path / "b.sigmf-data")
    with pytest.raises(FormatError, match=cause):
        imported(write_sigmf(tmp_path / "in/a", COUNTS.tobytes(), **fields), sample_rate_hz=None)


def test_an_archive_is_never_unpacked_and_its_links_are_not_followed(tmp_path):
    meta = write_sigmf(tmp_path / "a", COUNTS.tobytes())
    (tmp_path / "in").mkdir()
    (tmp_path / "link").symlink_to(meta.with_suffix(".sigmf-data"))
    with tarfile.open(tmp_path / "in/two.sigmf", "w") as archive:
        for name, data in {"../up": "a.sigmf-data", "linked": "link"}.items():
            archive.add(meta, f"{name}.sigmf-meta")
            archive.add(tmp_path / data, f"{name}.sigmf-data")
    before = set(tmp_path.rglob("*"))
    np.testing.assert_array_equal(imported(tmp_path / "in/two.sigmf", variable="up"), [signal(COUNTS)])
    for variable, cause in {None: "--variable", "linked": "without samples"}.items():
        with pytest.raises(FormatError, match=cause):
            imported(tmp_path / "in/two.sigmf", variable=variable)
    assert set(tmp_path.rglob("*")) == before


class Trickle(io.StringIO):
    def read(self, size):
        return super().read(3)


documents = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=8,
)


@given(st.dictionaries(st.text(max_size=3), documents), st.sampled_from([None, 1]))
def test_streamed_json_is_the_standard_librarys(document, indent):
    expected = [(k, item) for k, value in document.items() for item in (value if isinstance(value, list) else [value])]
    assert list(entries("a", Trickle(json.dumps(document, indent=indent)))) == expected


def test_bad_json_is_named_by_its_line():
    with pytest.raises(FormatError, match="line 3 is not valid JSON"):
        list(entries("a", Trickle('{"captures": [\n{"a": 1},\n{"a" 2}\n]}')))
