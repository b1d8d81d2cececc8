"""What an import stores, what a failed one leaves, and the four commands."""

import re

import numpy as np
import pytest

from captures import FormatError, StoreError
from testbed.campaign import load_campaign
from testbed.errors import InputError
from testbed.exchange import describe_store, export_store, import_recording, verify_store
from tests.captures.forms import noise, signal
from tests.captures.stores import everything, small_store


@pytest.fixture
def raw(tmp_path):
    noise().tofile(tmp_path / "a.cs16")
    return tmp_path / "a.cs16"


def test_a_failed_import_leaves_nothing_and_harms_nothing(tmp_path, raw):
    (tmp_path / "bad.csv").write_text("0.5,0.25\n" * 70_000 + "0.5,oops\n")
    (tmp_path / "empty").mkdir()
    old = small_store(tmp_path / "old")
    before = everything(old), sorted(tmp_path.rglob("*"))
    for out in (tmp_path / "new/deep", tmp_path / "empty", old):
        with pytest.raises(FormatError, match="line 70001"):
            import_recording(tmp_path / "bad.csv", out, sample_rate_hz=1e6, overwrite=True)
    with pytest.raises(StoreError, match="--overwrite"):
        import_recording(raw, old, sample_rate_hz=1e6)
    with pytest.raises(StoreError, match="not a store"):
        import_recording(raw, tmp_path, sample_rate_hz=1e6, overwrite=True)
    assert (everything(old), sorted(tmp_path.rglob("*"))) == before


def test_the_campaign_and_the_tuning_are_stored(tmp_path, raw):
    (tmp_path / "c.toml").write_text("seed = 5")
    tuning = {"sample_rate_hz": "12.5 MHz", "carrier_hz": "2.4e9", "offset_hz": "-300 kHz"}
    store = import_recording(raw, tmp_path / "s", campaign=tmp_path / "c.toml", overrides=["frames=7"], **tuning)
    capture = store.capture(0)
    assert (capture.sample_rate_hz, capture.carrier_hz, capture.metadata) == (12.5e6, 2.4e9, {"offset_hz": -3e5})
    assert load_campaign(store.metadata["campaign"]) == load_campaign({"seed": 5, "frames": 7})
    (archive,) = export_store(tmp_path / "s", tmp_path / "a.sigmf")
    again = import_recording(archive, tmp_path / "again", overrides=["frames=9"])
    assert load_campaign(again.metadata["campaign"]) == load_campaign({"seed": 5, "frames": 9})


@pytest.mark.parametrize("rate", ["fast", "0", "-1e6", "inf", "20 ms", float("nan")])
def test_a_bad_rate_is_named(tmp_path, raw, rate):
    with pytest.raises(InputError, match="--sample-rate"):
        import_recording(raw, tmp_path / "s", sample_rate_hz=rate)


def test_a_damaged_store_is_still_described(tmp_path):
    (small_store(tmp_path) / "captures/000000/zarr.json").unlink()
    found = describe_store(tmp_path)
    assert (found["captures"], found["samples"], found["sample_rate_hz"]) == (2, 12, 1e7)
    assert "capture 0" in found["damage"][0]
    assert [decoding["name"] for decoding in found["decodings"]] == ["first"]
    for name in ("zarr.json", "housekeeping/zarr.json"):
        (tmp_path / name).unlink()
    assert [damage.part for damage in verify_store(tmp_path)] == ["the store's metadata"]


@pytest.mark.cold
def test_the_commands(otfs, tmp_path, raw):
    assert otfs("import", raw, "--out", "[s]", "--sample-rate", "20 MHz", "--json").json["samples"] == 300
    assert "[s] (import, format 2)" in otfs("info", "[s]", "--captures").stdout
    assert otfs("export", "[s]", "--out", "b.cs16", "--json").json == {"files": ["b.cs16"]}
    assert (tmp_path / "b.cs16").read_bytes() == raw.read_bytes()
    assert "is whole: 1 capture" in otfs("verify", "[s]").stdout
    (tmp_path / "[s]/captures/000000/iq/c.0.0").write_bytes(b"")
    report = otfs("verify", "[s]", "--json", status=1).json
    assert not report["ok"] and [damage["capture"] for damage in report["damage"]] == [0]


def test_the_command_skips_a_header_takes_rows_and_says_what_is_clipped(otfs, tmp_path):
    counts = noise(1000)
    counts[::20] = [32767, -32768]
    (tmp_path / "a.cs16").write_bytes(b"abc" + counts.tobytes())
    done = otfs("import", "a.cs16", "--skip-bytes", 3, "--out", "s", "--sample-rate", "1e6", "--json")
    assert (done.json["samples"], done.json["clipped"]) == (1000, 0.05)
    assert "5 % of the I and Q values are clipped" in done.stderr
    np.save(tmp_path / "a.npy", signal(noise()).reshape(3, -1))
    done = otfs("import", "a.npy", "--captures", "rows", "--out", "t", "--sample-rate", "1e6")
    assert re.search(r"Captures +3\n.*Clipped +0 %", done.stdout, re.DOTALL) and "clipped" not in done.stderr


@pytest.mark.parametrize(("option", "value"), [("skip_bytes", -1), ("skip_bytes", 1.5), ("captures", "pages")])
def test_a_bad_option_is_named(tmp_path, raw, option, value):
    with pytest.raises(InputError, match=option.replace("_", "-")):
        import_recording(raw, tmp_path / "s", sample_rate_hz=1e6, **{option: value})
