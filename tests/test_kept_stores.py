"""Stores as earlier releases wrote them. They are never made again: every later release must open them as they are."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr

import testbed
from captures import Store, list_decodings, read_decoding
from testbed.campaign.transmission import burst_for


@pytest.fixture(params=["format-1.zarr", "format-1-payload-sets.zarr", "format-2.zarr"])
def kept(request, tmp_path):
    return shutil.copytree(Path(__file__).with_name("kept") / request.param, tmp_path / request.param)


def test_it_is_whole_and_holds_what_plain_zarr_reads(kept):
    store = Store.open(kept)
    assert (testbed.verify_store(kept), store.capture_count) == ([], 2)
    for capture in store.captures():
        iq = zarr.open_array(kept / f"captures/{capture.index:06}/iq", mode="r")[:]
        assert np.array_equal(store.read(capture), iq @ [1, 1j] / 2048)


def test_its_campaign_still_gives_its_burst(kept):
    store = Store.open(kept)
    sent, _ = store.sent(store.capture(0).metadata["sent"])
    burst = burst_for(testbed.load_campaign(store.metadata["campaign"]))
    assert np.array_equal(burst.payloads, sent["bits"])
    assert burst.samples == pytest.approx(sent["waveform"], abs=1e-5)


@pytest.mark.parametrize("csi", ["estimated", "perfect"])
def test_it_decodes_again(kept, csi):
    before = read_decoding(kept, list_decodings(kept)[0]).metadata["rows"]
    after = testbed.decode(kept, {"receiver.csi": csi}).rows
    for old, new in zip(before, after, strict=True):
        assert (new["point"], new["frames"], new["frames_lost"]) == (old["point"], 2, 0)
        assert new["ebn0_measured_db"] == pytest.approx(old["ebn0_measured_db"], abs=0.5)
        assert new["ebn0_db"] < 25 or new["bit_errors"] == 0


def test_it_resumes_and_reports(kept, unsaved):
    assert len(testbed.run(None, kept, resume=True).rows) == 12
    assert f"Format {Store.open(kept).format}, kept for the tests." in testbed.report(kept).read_text()


def test_its_decodings_have_all_their_rows(kept):
    for name in list_decodings(kept):
        decoding = read_decoding(kept, name)
        bit_errors = zarr.open_array(kept / f"decodings/{name}/rows/bit_errors", mode="r")[:]
        assert [row["bit_errors"] for row in decoding.metadata["rows"]] == bit_errors.tolist()


def test_a_lost_capture_is_taken_again_in_the_stores_own_format(kept):
    store, last = Store.open(kept), kept / "captures/000001"
    parts, truth = {each.name for each in last.iterdir()}, store.extras(store.capture(1))
    shutil.rmtree(last)
    testbed.run(None, kept, resume=True, decode=False)
    assert parts <= {each.name for each in (kept / "captures/000002").iterdir()}
    for name, values in truth.items():
        assert store.extras(store.capture(2))[name] == pytest.approx(values, rel=1e-4, abs=1e-6)
    assert [damage.capture for damage in testbed.verify_store(kept)] == [1]
