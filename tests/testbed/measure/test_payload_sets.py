"""New payloads in each capture, and what that means for stores, files and intervals."""

import hashlib
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chi2

import testbed
from captures import Store, read_decoding
from dsp.frame.burst import payloads_of_set
from testbed.offline.payload_sets import sets_of_payloads
from tests.campaigns import burst_of, counts, form_of, last

SMALL = {"frames": 16, "frame.burst_frames": 8, "channel.model": "awgn", "receiver.iterations": 1}
AMPLIFIER = {
    "channel.model": "awgn",
    "channel.ebn0_db": 30,
    "frame.modulation": "64qam",
    "frame.code_rate": "3/4",
    "frame.waveforms": ["ofdm"],
    "frame.burst_frames": 8,
    "impairments.tx_p1db_dbfs": -12,
    "receiver.iterations": 1,
}


def stored_bits(store, capture):
    arrays, about = store.sent(capture.metadata["sent"])
    return arrays["bits"] if "bits" in arrays else np.unpackbits(arrays["packed_bits"], 1, about["payload_bits"])


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    path = tmp_path_factory.mktemp("sets") / "s.zarr"
    keys = SMALL | {"channel.ebn0_db": [3, 20], "repetitions": 2, "order": "random", "seed": 3}
    return path, keys, testbed.run({}, path, keys)


def test_every_capture_has_its_own_payloads_and_the_first_has_set_0(measured):
    path, keys, results = measured
    store = Store.open(path)
    bits = [stored_bits(store, capture) for capture in store.captures()]
    assert len(bits) == 8
    assert all(abs(np.mean(bits[a] ^ bits[b]) - 0.5) < 0.05 for a in range(8) for b in range(a))
    assert np.array_equal(store.sent(store.capture(0).metadata["sent"])[0]["waveform"], burst_of(keys).samples)
    assert last(results.rows, ebn0_db=20)["bit_errors"] == 0
    assert counts(testbed.simulate({}, keys | {"simulate.model": "samples"}).rows) == counts(results.rows)
    sent, captured = (sum(f.stat().st_size for f in (path / name).rglob("c*")) for name in ("sent", "captures"))
    assert sent < captured / 5


def test_the_manual_s_rule_gives_the_stored_bits(measured):
    def stream(label, count):
        digest = hashlib.shake_256(f"otfs-testbed/1/3/{label}".encode()).digest(count // 8 + 1)
        return np.unpackbits(np.frombuffer(digest, np.uint8))[:count]

    store = Store.open(measured[0])
    facts, bits = store.capture(5).metadata, stored_bits(store, store.capture(5))[3]
    number = stream(f"set/{facts['point']}/{facts['repetition']}/{facts['number']}", 32)
    assert int("".join(map(str, number)), 2) == facts["payload_set"]
    assert np.array_equal(bits[:256], stream("payload/3", 256) ^ np.tile(number, 8))
    assert np.array_equal(bits[256:], stream(f"payload/{facts['payload_set']}/3", len(bits))[256:])


@pytest.mark.parametrize(("name", "capture"), [("a.npy", 5), ("a.mat", 2), ("a.cf32", None), ("a.sigmf", None)])
def test_exported_samples_are_scored_against_their_own_payloads(measured, tmp_path, name, capture):
    path, keys, results = measured
    testbed.export_store(path, tmp_path / name, capture=capture)
    given = {} if "sigmf" in name else {"sample_rate_hz": 10e6, "overrides": keys | {"channel.ebn0_db": 3}}
    testbed.import_recording(tmp_path / name, tmp_path / "i.zarr", **given)
    again = testbed.decode(tmp_path / "i.zarr")
    before, after = (read_decoding(each.location, each.decoding).table("frames") for each in (results, again))
    own = before["bit_errors"][(before["status"] == "found") & ((before["capture"] == capture) | (capture is None))]
    found = after["bit_errors"][after["status"] == "found"]
    assert len(found) >= len(own) * 0.75
    assert found.max() <= 1.5 * own.max() + 5 < 300


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("keys", "ber"), [({}, 0.3), ({"frame.symbols": 3, "frame.modulation": "bpsk"}, 0.01)])
def test_sets_are_told_from_bits_with_many_errors(seed, keys, ber):
    rng, form = np.random.default_rng(seed), form_of(keys)
    sets = rng.permutation([0, *rng.integers(1, 2**32, 2)]) if not keys else rng.integers(1, 2**32, 1)
    runs = [(int(each), (rng.integers(64) + np.arange(rng.integers(20, 30))) % 64) for each in sets]
    sent = np.concatenate([payloads_of_set(form, each, numbers) for each, numbers in runs])
    numbers = np.concatenate([numbers for _, numbers in runs])
    found = sets_of_payloads(form, numbers, sent ^ (rng.random(sent.shape) < ber))
    assert found.tolist() == [each for each, numbers in runs for _ in numbers]
    assert not sets_of_payloads(form, numbers, rng.integers(0, 2, sent.shape, np.uint8)).any()


def test_behind_an_amplifier_seeds_scatter_as_independent_frames_do():
    frames, seeds = 96, range(1, 11)
    errors = np.array(
        [testbed.simulate({}, AMPLIFIER | {"frames": frames, "seed": seed}).rows[0]["frame_errors"] for seed in seeds]
    )
    share = errors.mean() / frames
    assert 0.05 < share < 0.95
    assert chi2.sf(np.sum((errors - errors.mean()) ** 2) / (frames * share * (1 - share)), len(seeds) - 1) > 0.001


def test_a_repeated_burst_counts_as_no_more_than_its_payloads(tmp_path):
    burst = burst_of(AMPLIFIER)
    samples = np.tile(burst.samples.reshape(8, -1), (12, 1))
    samples[2::8, 800:2400] = 0  # One payload of the eight always fails.
    noise = np.random.default_rng(0).normal(0, 1e-3, (samples.size, 2)) @ [1, 1j]
    np.save(tmp_path / "a.npy", samples.ravel() + noise)
    testbed.import_recording(tmp_path / "a.npy", tmp_path / "s", sample_rate_hz=10e6, overrides=AMPLIFIER)
    (row,) = testbed.decode(tmp_path / "s").rows
    assert (row["frames"], row["frame_errors"]) == (96, 12)
    assert row["fer_low"] < 0.01 < 0.5 < row["fer_high"]  # Clopper-Pearson for 1 of 8: 0.003 to 0.527


def test_an_older_store_goes_on_with_new_payloads(tmp_path):
    path = shutil.copytree(Path(__file__).parents[2] / "kept/format-1.zarr", tmp_path / "s.zarr")
    (path / "captures/000001/zarr.json").write_text("damaged, so it is taken again")
    testbed.run(None, path, resume=True, decode=False)
    assert Store.open(path).capture(2).metadata["payload_set"]
    row = last(testbed.decode(path, skip_damaged=True).rows)
    assert (row["ebn0_db"], row["frames"], row["bit_errors"]) == (25, 2, 0)
