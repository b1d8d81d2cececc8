"""`frame.file` and `decode --against`, from the user's file to the exported repetitions."""

import json
import shlex

import numpy as np
import pytest
import scipy.io
import scipy.signal

import testbed
from captures import Store
from tests.campaigns import TWO_PLUTOS
from tests.dsp.sounding.links import band_limited, noise
from tests.testbed.radios.routes import open_route

WAVEFORM = 37 * band_limited(np.random.default_rng(0), 1500)


@pytest.fixture
def run(tmp_path):
    def run(keys, waveform=WAVEFORM, **options):
        np.save(tmp_path / "mine.npy", waveform)
        keys = {"frame.file": tmp_path / "mine.npy", "frames": 8, "frame.burst_frames": 8} | keys
        return testbed.run(None, tmp_path / "s.zarr", keys, workers=1, **options)

    return run


def aligned(tmp_path, name="a.npz", **options):
    testbed.export_store(tmp_path / "s.zarr", tmp_path / name, what="aligned", **options)
    return scipy.io.loadmat(tmp_path / name) if name.endswith(".mat") else np.load(tmp_path / name)


def snr_db(rows, waveform=WAVEFORM):
    """Against one complex gain for each repetition."""
    model = np.outer(rows @ waveform.conj() / np.vdot(waveform, waveform), waveform)
    return 10 * np.log10(np.sum(np.abs(model) ** 2) / np.sum(np.abs(rows - model) ** 2))


@pytest.mark.parametrize("keys", [{}, TWO_PLUTOS, TWO_PLUTOS | {"radio.oversampling": 2, "radio.offset_hz": 3e6}])
def test_repetitions_come_back_aligned_at_the_snr_that_was_set(run, tmp_path, keys):
    results = run(keys | {"channel.model": "awgn", "channel.snr_db": [-6, 25], "frames": 12})
    (tmp_path / "mine.npy").unlink()  # The store needs no other file.
    arrays = aligned(tmp_path)
    assert arrays["samples"].shape == (24, 1500)
    for point, rows in zip(results.points, np.split(arrays["samples"], 2), strict=True):
        assert point["snr_db"] == pytest.approx(point["point"]["channel.snr_db"], abs=0.8)
        assert snr_db(rows) == pytest.approx(point["point"]["channel.snr_db"], abs=0.5)
    assert point["cfo_hz"] == pytest.approx(keys.get("impairments.cfo_hz", 0), abs=100)
    assert point["clock_ppm"] == pytest.approx(keys.get("impairments.clock_ppm", 0), abs=0.5)
    assert np.array_equal(aligned(tmp_path, "a.mat", capture=3)["samples"], arrays["samples"][20:])


def test_a_start_is_the_file_s_first_sample_in_the_capture(run, tmp_path):
    results, store = run({"channel.model": "awgn"}), Store.open(tmp_path / "s.zarr")
    samples = store.read(store.capture(0))
    assert snr_db(np.array([samples[each["start"] :][:1500] for each in results.repetitions])) > 19.5


def test_fading_is_kept_and_no_repetition_is_left_out_for_it(run, tmp_path):
    flat = {"channel.paths": [{"delay_s": 0}], "channel.speed_kmh": 0, "channel.snr_db": -8}
    results = run(flat | {"frames": 32, "frame.burst_frames": 32})
    assert len(results.repetitions) == 32 > sum(each["found"] for each in results.repetitions)
    truth = Store.open(tmp_path / "s.zarr").extras(Store.open(tmp_path / "s.zarr").capture(0))
    slots = [round((each["start"] + truth["start"] - 400) / 2140) % 32 for each in results.repetitions]
    arrays = aligned(tmp_path)
    gains = arrays["samples"] @ arrays["sent"].conj() / np.vdot(arrays["sent"], arrays["sent"])
    assert np.abs(gains) == pytest.approx(np.abs(truth["ray_gains"].sum(axis=(1, 2)))[slots], abs=0.2)


def test_the_response_shows_the_paths(run):
    paths = [{"delay_s": s, "power_db": db, "k_factor_db": "inf", "doppler_hz": 0} for s, db in [(0, 0), (9e-7, -6)]]
    (point,) = run(TWO_PLUTOS | {"channel.paths": paths, "channel.snr_db": 30}).points
    profile = dict(zip(np.rint(np.array(point["delays_s"]) * 1e7), point["delay_profile_db"], strict=True))
    assert profile[0] - profile[9] == pytest.approx(6, abs=0.5)
    assert point["delay_spread_s"] == pytest.approx(9e-7 * 0.4, rel=0.15)


@pytest.mark.parametrize("waveform", [np.exp(0.3j * np.arange(3000)), np.array([1j]), np.tile(WAVEFORM[:100], 30)])
def test_the_preamble_places_waveforms_that_cannot_place_themselves(run, tmp_path, waveform):
    (point,) = run(TWO_PLUTOS | {"channel.model": "awgn"}, waveform).points
    assert (point["repetitions"], point["cfo_hz"]) == (8, pytest.approx(140e3, abs=500))
    assert len(waveform) == 1 or snr_db(aligned(tmp_path)["samples"], waveform) > 18


@pytest.mark.isolated
def test_a_radio_is_steered_to_the_snr_and_carries_the_fading(run, tmp_path):
    with open_route("pluto") as route:
        radio = {"radio.uri": route.uri, "radio.carrier_hz": 2.4e9, "radio.tx_gain_db": -5, "channel.snr_db": 12}
        (point,) = run(radio).points
        assert (point["repetitions"], point["snr_db"]) == (8, pytest.approx(12, abs=0.7))
        faded = run(radio | {"channel.paths": [{"delay_s": 0}]}, overwrite=True).repetitions
    assert np.ptp([each["gain_db"] for each in faded]) > 5


def test_a_resume_refuses_another_waveform(run):
    run({}, decode=False)
    assert len(run({}, resume=True).repetitions) == 8
    with pytest.raises(testbed.InputError, match=r"waveform in .* has changed"):
        run({}, WAVEFORM[::-1], resume=True)


@pytest.mark.parametrize(
    ("keys", "waveform", "words"),
    [
        ({"channel.ebn0_db": 8}, WAVEFORM, "Set channel.snr_db"),
        ({"frame.gap": 10}, WAVEFORM, "too short to measure noise"),
        ({"frame.burst_frames": 512, "radio.oversampling": 8}, WAVEFORM, "limit is 4,194,304"),
        ({}, WAVEFORM * 0, "every sample is zero"),
        ({}, np.r_[WAVEFORM, np.nan], "sample 1,500 is NaN"),
        ({"frame.file": "absent.mat"}, WAVEFORM, "does not exist"),
    ],
)
def test_what_cannot_be_sent_is_refused_before_a_store_is_made(run, tmp_path, keys, waveform, words):
    with pytest.raises(testbed.InputError, match=words):
        run(keys, waveform)
    assert not (tmp_path / "s.zarr").exists()


@pytest.mark.cold
def test_the_commands_and_the_report(otfs, tmp_path):
    (tmp_path / "lab").mkdir()
    scipy.io.savemat(tmp_path / "lab/mine.mat", {"tx": WAVEFORM, "other": WAVEFORM[:900]})
    (tmp_path / "lab/c.toml").write_text('frames = 4\n[frame]\nfile = "mine.mat:tx"\nburst_frames = 4')
    result = otfs("run", "lab/c.toml", "--out", "s.zarr", "--json").json
    assert [each["capture"] for each in result["repetitions"]] == [0] * 4
    page = (tmp_path / result["report"]).read_text()
    assert "Power delay profile" in page
    assert "mine.mat:tx" in otfs("info", "s.zarr").stdout
    again = next(line for line in page.splitlines() if line.startswith("<pre>otfs decode"))[5:-6]
    assert "SINR (dB)" in otfs(*shlex.split(again)[1:]).stdout


def test_the_real_recordings_give_the_manifest_s_frames(recordings, tmp_path):
    folder = recordings / "ad9361"
    listed = [each for each in json.loads((folder / "manifest.json").read_text())["files"] if "frames" in each]
    assert sum(len(each["frames"]) for each in listed) == 3
    for each in listed:
        testbed.import_recording(folder / each["file"], tmp_path / each["file"], sample_rate_hz=20e6)
        found = testbed.decode(tmp_path / each["file"], against=folder / "TX_signal.mat").repetitions
        assert [one["start"] for one in found] == pytest.approx([frame["start"] for frame in each["frames"]], abs=2)


def test_a_long_recording_at_another_rate_and_centre(tmp_path, unsaved):
    rng, short = np.random.default_rng(1), WAVEFORM[:300]
    samples, begins = noise(rng, 2_600_000, 1.5 * 37**2 / 100), [900, 1_299_999, 2_500_002]
    for begin in begins:
        samples[begin - 150 : begin + 600] += scipy.signal.resample(np.pad(short, 100), 750)
    np.save(tmp_path / "r.npy", (samples * np.exp(2j * np.pi * 2.1 / 15 * np.arange(len(samples)))).astype("c8"))
    np.save(tmp_path / "x.npy", short)
    testbed.import_recording(tmp_path / "r.npy", tmp_path / "s.zarr", sample_rate_hz=15e6, offset_hz=2e6)
    with pytest.raises(testbed.InputError, match="decode --against"):
        aligned(tmp_path)
    found = testbed.decode(tmp_path / "s.zarr", against=tmp_path / "x.npy", bandwidth_hz=10e6, workers=1).repetitions
    assert [each["start"] for each in found] == begins
    assert [each["cfo_hz"] for each in found] == pytest.approx([100e3] * 3, abs=400)
    (tmp_path / "x.npy").unlink()
    assert snr_db(aligned(tmp_path)["samples"], short) == pytest.approx(20, abs=1)
    assert "--against x.npy --bandwidth=10000000.0" in testbed.report(tmp_path / "s.zarr").read_text()


def test_a_wide_doppler_spread_is_not_taken_for_a_carrier_offset(run):
    (point,) = run(TWO_PLUTOS | {"channel.model": "eva", "channel.doppler_hz": 18750}).points
    assert (point["repetitions"], point["cfo_hz"]) == (8, pytest.approx(140e3, abs=4e3))
