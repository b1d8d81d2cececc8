"""`testbed.frames` and `export --what cells`.

`noise` is measured from the cells, so its own check proves little. It is held to the noise that the campaign set, and
to what the simulator's true channel leaves.
"""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy.io import loadmat

import testbed
from captures import DamageError, FormatError, Store, read_decoding, write_samples
from captures.formats.data_sets import files
from dsp.arrays import complex_noise
from scripts.links.drawing import inside
from testbed.campaign.transmission import burst_for, format_for
from testbed.exchange import data_set
from testbed.offline.cells import residual_power
from tests.testbed.plutos import virtual_plutos

SHORT = {"frames": 4, "frame.burst_frames": 4}
PERFECT = {"receiver.csi": "perfect"}
INPUTS = ("received", "pilots", "channel_estimate", "gap_noise", "noise_estimate", "snr_db", "cfo_hz", "struck")


def captured(folder, keys):
    testbed.run({}, folder / "store", SHORT | keys, decode=False)
    return folder / "store"


def cells_of(store, overrides=(), **options):
    batches = list(testbed.frames(store, overrides, **options))
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def stated_noise(cells):
    """The mean of `noise`, once it has proved to be the residual's power in each frame and on each carrier."""
    left = abs(cells["received"] - cells["channel"] * cells["sent"]) ** 2
    assert left.mean(axis=(1, 2)) == pytest.approx(cells["noise"].mean(axis=1), rel=1e-3)
    by_carrier = (left / cells["noise"][:, None]).mean(axis=(0, 1))
    assert by_carrier == pytest.approx(1, abs=5 / np.sqrt(left[..., 0].size))
    return cells["noise"].mean()


def channel_left(cells):
    """The share of the residual that is a channel's error, which unlike noise lasts from one symbol to the next."""
    errors = (cells["received"] - cells["channel"] * cells["sent"]) * cells["sent"].conj()
    weights = abs(cells["sent"]) ** 2
    lasting = np.sum(errors[:, 1:] * errors[:, :-1].conj()).real / np.sum(weights[:, 1:] * weights[:, :-1])
    return lasting / (np.sum(abs(errors) ** 2) / np.sum(weights**2))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Two points of two captures each."""
    return captured(tmp_path_factory.mktemp("cells"), {"frames": 8, "channel.snr_db": [3, 12]})


@pytest.mark.parametrize(
    "keys",
    [
        {"channel.snr_db": -2},
        {"channel.snr_db": 35, "channel.speed_kmh": 0},
        {"channel.snr_db": 15, "frame.pilots": "dd"},
        {"channel.snr_db": 15, "frame.tx_window": "hann", "frame.modulation": "16qam"},
        {"channel.snr_db": 15, "impairments.cfo_hz": 1e5, "impairments.clock_ppm": 40, "impairments.dc_dbc": -10},
        {"channel.snr_db": 10, "impairments.linewidth_hz": 100},
        {"channel.snr_db": 15, "radio.oversampling": 2, "radio.offset_hz": 2e6},
        {"channel.snr_db": 15, "frame.layout": "paper", "frame.waveforms": ["otfs", "ofdm", "wht"], **PERFECT},
    ],
    ids=str,
)
def test_the_noise_is_what_the_campaign_set(tmp_path, keys):
    """15,000 cells measure it to 1 %. A fit absorbs up to 4 %, and finding the timing may cost half a decibel."""
    store, wanted = captured(tmp_path, keys), 10 ** (-keys["channel.snr_db"] / 10)
    assert stated_noise(cells_of(store, PERFECT)) == pytest.approx(wanted, rel=0.04)
    assert 0.93 < stated_noise(cells_of(store)) / wanted < 1.15


@pytest.mark.parametrize(
    "fault", [{"tx_p1db_dbfs": -12}, {"iq_gain_db": 1}, {"linewidth_hz": 300}, {"adc_bits": 5}], ids=str
)
@pytest.mark.parametrize("pilots", ["tf", "dd"])
def test_distortion_that_outweighs_the_noise_is_in_it(tmp_path, fault, pilots):
    """A fit also takes up a little of the distortion, such as the error of the truth's phase at a symbol's middle."""
    store = captured(tmp_path, {"channel.snr_db": 45, "frame.pilots": pilots, "impairments": fault})
    fitted, true = cells_of(store), cells_of(store, PERFECT)
    assert 0.75 < stated_noise(fitted) / stated_noise(true) < 1.1
    assert fitted["noise"].mean() > 30 * 10**-4.5


@pytest.mark.parametrize("seed", range(8))
def test_on_a_random_link_the_residual_holds_the_noise_and_none_of_the_channel(tmp_path, seed):
    """The true timing and offsets give other cells, with other interference, so only the noise can be compared.

    The links with even seeds are CP-OFDM. In the others a pilot's own interference lasts from symbol to symbol.
    """
    window = ("rectangular", "hann", "tukey", "hamming")[seed % 4]
    store = captured(tmp_path, inside(2 * seed) | SHORT | {"frame.tx_window": window})
    fitted, true, first = cells_of(store), cells_of(store, PERFECT), cells_of(store, {"receiver.csi": "pilots"})
    assert stated_noise(first) > stated_noise(fitted) > 0.85 * true["gap_noise"].mean()
    assert stated_noise(true) > 0.95 * true["gap_noise"].mean()
    assert channel_left(fitted) < 0.05
    assert np.array_equal(first["channel"], fitted["channel_estimate"])
    # The truth leaves the paths' common Doppler shift in, which moves power from a cell's gain to its interference.
    strengths = [np.mean(abs(each["channel"] * each["sent"]) ** 2) + each["noise"].mean() for each in (fitted, true)]
    assert strengths[0] == pytest.approx(strengths[1], rel=0.05)


def test_an_estimate_from_the_pilots_adds_its_error_to_the_noise(store):
    first, true = cells_of(store, {"receiver.csi": "pilots"}, capture=3), cells_of(store, PERFECT, capture=3)
    assert channel_left(first) > 0.05 > channel_left(true)
    assert 1 - stated_noise(true) / stated_noise(first) == pytest.approx(channel_left(first), abs=0.05)


def test_a_carriers_noise_is_smoothed_only_as_far_as_chance_explains():
    white, sloped = np.ones(52), np.geomspace(0.1, 10, 52)
    for true, most_error in ((white, 0.06), (sloped, 0.25)):  # Unsmoothed, 36 cells give 0.17.
        residual = complex_noise(np.random.default_rng(1), (50, 36, 52)) * np.sqrt(true)
        assert np.sqrt(np.mean((residual_power(residual, 0.05 * white) / true - 1) ** 2)) < most_error


def test_noise_added_offline_gives_each_point_its_level(tmp_path):
    store = captured(tmp_path, {"channel.model": "awgn", "channel.ebn0_by": "noise", "channel.snr_db": [5, 15]})
    cells = cells_of(store, {"channel.snr_db": [2, 8]})
    stated_noise(cells)
    assert cells["point"].tolist() == [0] * 8 + [1] * 8
    assert cells["sinr_db"].reshape(2, 8).mean(axis=1) == pytest.approx([2, 8], abs=0.3)
    assert json.loads(cells["point_values"][-1]) == {"channel.snr_db": 8}


@pytest.mark.parametrize("name", ["format-1.zarr", "format-1-payload-sets.zarr"])
def test_a_kept_store(name):
    kept = Path(__file__).parents[2] / "kept" / name
    fitted, true = cells_of(kept), cells_of(kept, PERFECT)
    assert 0.75 < stated_noise(fitted) / stated_noise(true) < 1.1
    assert np.array_equal(fitted["bits"], true["bits"])
    assert fitted["sinr_db"].max() > 15


@pytest.mark.isolated
def test_an_emulated_plutos_store(tmp_path):
    with virtual_plutos(1, ["channel.snr_db=15", "impairments.cfo_hz=20e3"]) as (_, pluto):
        radio = {"radio.uri": pluto.uri, "radio.carrier_hz": 2.4e9, "radio.tx_gain_db": -10}
        cells = cells_of(captured(tmp_path, radio | {"frames": 8}))
    assert stated_noise(cells) == pytest.approx(cells["gap_noise"].mean(), rel=0.07)
    assert cells["sinr_db"] == pytest.approx([15] * 16, abs=0.7)


def test_a_long_recording_gives_each_frame_once_with_its_own_payloads(tmp_path):
    campaign = testbed.load_campaign({"frame": {"burst_frames": 20}})
    bursts = [burst_for(campaign, number) for number in (0, 7, 7, 123456)]
    samples = 0.5 * np.concatenate([np.zeros(1000), *(burst.samples for burst in bursts)])
    cell_power = 10**-1.5 * 64 / 52
    noise = complex_noise(np.random.default_rng(0), samples.shape, 0.01 * cell_power)
    write_samples(tmp_path / "a.cf32", samples + noise, sample_rate_hz=10e6)
    testbed.import_recording(tmp_path / "a.cf32", tmp_path / "store", sample_rate_hz=10e6)
    with pytest.raises(testbed.InputError, match="--campaign"):
        testbed.frames(tmp_path / "store")
    with pytest.raises(testbed.InputError, match="No frames"):
        testbed.export_store(tmp_path / "store", tmp_path / "a.zarr", what="cells", overrides={"seed": 9})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.cf32", "store"]
    cells = cells_of(tmp_path / "store", campaign=campaign)
    assert cells["start"] == pytest.approx(1000 + 3520 * np.arange(160), abs=1)
    assert np.array_equal(cells["bits"], np.concatenate([burst.payloads for burst in bursts]))
    assert (stated_noise(cells), abs(cells["channel"]).mean()) == pytest.approx((0.01, 0.5), rel=0.04)


def test_an_interferer_raises_the_noise_of_the_frame_that_it_struck(otfs, tmp_path):
    campaign = testbed.init(tmp_path / "c.toml", {"frame.burst_frames": 8})
    samples, rng, cell_power = burst_for(campaign).samples, np.random.default_rng(0), 10**-1.5 * 64 / 52
    samples = np.pad(samples, 500) + complex_noise(rng, (len(samples) + 1000,), 0.01 * cell_power)
    samples[500 + 5 * 3520 + 1200 :][:800] += complex_noise(rng, (800,), 3.6 * cell_power)  # 10 symbols of 36
    write_samples(tmp_path / "a.cf32", samples / 2, sample_rate_hz=10e6)
    testbed.import_recording(tmp_path / "a.cf32", tmp_path / "store", sample_rate_hz=10e6)
    otfs("export", "store", "--what", "cells", "--campaign", "c.toml", "--out", "a.zarr")
    cells = xarray.open_zarr(tmp_path / "a.zarr")
    assert np.flatnonzero(cells.struck).tolist() == [5]
    assert 4 * cells.noise.mean("carrier").values == pytest.approx(0.01 + (np.arange(16) == 5), rel=0.15)


@pytest.mark.parametrize("pilots", ["tf", "dd"])
def test_the_labels_are_what_went_on_the_air(tmp_path, pilots):
    """From the stored waveform back to the bits, by NumPy's FFT and the (5, 7) code's polynomials."""
    store = Store.open(captured(tmp_path, {"frame.pilots": pilots, "frame.tx_window": "hamming"}))
    cells, form = cells_of(store.location), format_for(testbed.load_campaign(store.metadata["campaign"]))
    kept = store.sent(store.capture(0).metadata["sent"])[0]
    symbols = kept["waveform"].reshape(8, -1)[cells["number"], 400:3280].reshape(8, 36, 80)[..., 16:]
    carriers = np.rint(cells["frequency_hz"][0] * 64 / 10e6).astype(int)
    on_air = np.fft.fft(symbols, norm="ortho")[..., carriers] / np.sqrt(10**-1.5 * 64 / 52)
    assert np.allclose(cells["sent"], on_air, atol=1e-4)
    assert np.array_equal(cells["bits"], kept["bits"][cells["number"]])
    assert np.array_equal(cells["pilot_mask"], ~cells["data_mask"])
    assert np.allclose(cells["pilots"][cells["pilot_mask"]], on_air[cells["pilot_mask"]], atol=1e-4)
    for frame, waveform in enumerate(cells["waveform"]):
        data = ((on_air[frame] - cells["pilots"][frame]) / form.window)[cells["data_mask"][frame]]
        if waveform == "otfs":
            data = np.fft.fft(np.fft.ifft(data.reshape(36, -1), norm="ortho"), axis=0, norm="ortho").ravel()
        sent = cells["data_symbols"][frame]
        assert np.allclose(data[-len(sent) :], sent, atol=1e-3)
        assert np.array_equal(cells["code_bits"][frame], sent.view(np.float32) > 0)
        bits, coded = cells["bits"][frame], cells["code_bits"][frame][form.deinterleaver]
        assert np.array_equal(coded[::2][: len(bits)], np.convolve(bits, [1, 0, 1])[: len(bits)] % 2)


@pytest.mark.parametrize("detector", ["ep", "bound"])
def test_no_input_depends_on_the_sent_bits(store, monkeypatch, detector):
    def inverted(*arguments, sent_for=data_set.sent_for):
        burst = sent_for(*arguments)
        return dataclasses.replace(burst, payloads=1 - burst.payloads)

    right = cells_of(store, {"receiver.detector": detector}, capture=3)
    monkeypatch.setattr(data_set, "sent_for", inverted)
    wrong = cells_of(store, {"receiver.detector": detector}, capture=3)
    assert [name for name in INPUTS if not np.array_equal(right[name], wrong[name])] == []
    assert wrong["noise"].mean() > 5 * right["noise"].mean()


def test_the_frames_are_those_that_a_decoding_counts(store, tmp_path):
    table = read_decoding(tmp_path, testbed.decode(store, out=tmp_path, workers=1).decoding).table("frames")
    cells, found = cells_of(store), table["status"] == "found"
    for name in ("capture", "start", "waveform", "bit_errors"):
        assert cells[name].tolist() == table[name][found].tolist()
    assert cells["point"].tolist() == [0] * 16 + [1] * 16
    assert cells["bit_errors"].any()
    assert len({bits.tobytes() for bits in cells["bits"]}) == 32
    batches = list(testbed.frames(store, batch_size=13))
    assert [len(batch["noise"]) for batch in batches] == [13, 13, 6]
    assert np.array_equal(np.concatenate([batch["channel"] for batch in batches]), cells["channel"])
    assert batches[0].to_xarray().noise.dims == ("frame", "carrier")


def test_frames_of_different_sizes_are_padded(tmp_path, caplog):
    store = captured(tmp_path, {"frame.symbols": [12, 20], "frame.modulation": ["16qam", "bpsk"]})
    cells = cells_of(store)
    assert "padded" in caplog.text
    assert (cells["received"].shape, cells["symbol_count"].tolist()) == ((32, 20, 52), [12] * 16 + [20] * 16)
    for name, values in cells_of(store, capture=1).items():
        own = (cells["capture"] == 1, *map(slice, values.shape[1:]))
        assert np.array_equal(cells[name][own], values)
        assert np.count_nonzero(cells[name][own[0]]) == np.count_nonzero(values)


@pytest.mark.cold
def test_every_format_holds_the_same(store, otfs, tmp_path):
    otfs("export", store, "--what", "cells", "--out", "a.npz", "--set", "receiver.csi=perfect")
    for name in ("a.mat", "a.zarr"):
        testbed.export_store(store, tmp_path / name, what="cells", overrides=PERFECT)
    folder, matlab = xarray.open_zarr(tmp_path / "a.zarr"), loadmat(tmp_path / "a.mat", simplify_cells=True)
    with np.load(tmp_path / "a.npz") as archive:
        for name, values in cells_of(store, PERFECT).items():
            assert all(np.array_equal(found[name], values) for found in (archive, matlab, folder)), name
    assert dict(folder.received.sizes) == {"frame": 32, "symbol": 36, "carrier": 52}
    assert json.loads(matlab["about"])["campaign"]["receiver"]["csi"] == "perfect"


@pytest.mark.parametrize("part", ["iq/c.0.0", "zarr.json"])
def test_a_damaged_capture_is_named_or_left_out(store, tmp_path, part):
    copy = shutil.copytree(store, tmp_path / "copy")
    (copy / "captures/000002" / part).write_bytes(b"")
    with pytest.raises(DamageError, match=r"capture 2 .*--skip-damaged"):
        testbed.export_store(copy, tmp_path / "a.npz", what="cells")
    assert list(tmp_path.iterdir()) == [copy]
    assert cells_of(copy, skip_damaged=True)["capture"].tolist() == [0] * 8 + [1] * 8 + [3] * 8


def test_what_cannot_work_is_refused_before_any_frame_is_read(store, tmp_path, monkeypatch):
    monkeypatch.setattr(data_set, "block_cells", None)
    monkeypatch.setattr(files, "MAX_MAT_BYTES", 32 * 36 * 52 * 8 - 1)
    for out, options, cause in [
        (tmp_path / "a.mat", {}, "up to 32 frames"),
        (tmp_path / "a.csv", {}, r"\.npz, \.mat or \.zarr"),
        (shutil.copytree(store, tmp_path / "store.zarr"), {"overwrite": True}, "not a data set"),
        (tmp_path / "a.npz", {"overrides": {"frame.symbols": 8}}, "cannot change what was captured"),
        (tmp_path / "a.npz", {"what": "samples", "overrides": PERFECT}, "go with --what cells"),
    ]:
        with pytest.raises((FormatError, testbed.InputError), match=cause):
            testbed.export_store(store, out, **{"what": "cells"} | options)
    assert testbed.verify_store(tmp_path / "store.zarr") == []
    with pytest.raises(testbed.InputError, match="batch_size"):
        testbed.frames(store, batch_size=0)
