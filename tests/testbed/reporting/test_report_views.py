"""The figures of the second section, against signals whose answer is known."""

import numpy as np
import pytest
from scipy.ndimage import maximum_filter

import testbed
from captures import DecodingWriter, Store, StoreWriter
from testbed import load_campaign, report
from testbed.campaign import to_dict
from testbed.campaign.transmission import burst_for, format_for
from testbed.offline.delay_doppler import delay_doppler
from testbed.reporting.figures import spectra
from testbed.reporting.inputs.sources import open_sources
from testbed.reporting.page.provenance import channel_statement
from tests.testbed.reporting.pages import column_of, table_of, text_of

pytestmark = pytest.mark.usefixtures("undrawn")


def imported(folder, samples, **options):
    np.save(folder / "samples.npy", samples.astype(np.complex64))
    testbed.import_recording(folder / "samples.npy", folder / "taken.zarr", sample_rate_hz=10e6, **options)
    return folder / "taken.zarr"


def test_a_lone_path_shows_at_zero_delay_and_its_own_doppler(tmp_path):
    path = {"delay_s": 1e-6, "doppler_hz": -1300, "k_factor_db": "inf"}
    campaign = {"frames": 2, "channel": {"paths": [path], "ebn0_db": 40}, "receiver": {"csi": "perfect"}}
    testbed.run(campaign, tmp_path / "path.zarr", workers=1)
    page = report(tmp_path / "path.zarr")
    peak = max(table_of(page, "channel-delay-doppler"), key=lambda row: float(row["power_db"]))
    assert float(peak["delay_us"]) == pytest.approx(0, abs=0.03)
    assert float(peak["doppler_hz"]) == pytest.approx(-1300, abs=220)
    assert column_of(page, "channel-time-frequency", "gain_db") == pytest.approx(0, abs=0.3)
    assert np.ptp(column_of(page, "channel-time-frequency", "time_us")) == pytest.approx(35 * 8)
    assert abs(column_of(page, "constellation", "in_phase")) == pytest.approx(0.5**0.5, abs=0.1)


def test_two_paths_within_one_fourier_bin_are_told_apart(tmp_path):
    # A bin of the default frame is 0.12 us by 3.5 kHz. The first path is not the strongest.
    paths = [(0.3, 900, -4), (0.38, -700, 0), (1.4, -1000, -9)]
    tables = [{"delay_s": us / 1e6, "doppler_hz": hz, "power_db": db} for us, hz, db in paths]
    testbed.run({"frames": 32, "channel": {"paths": tables, "ebn0_db": 25}}, tmp_path / "paths.zarr", workers=1)
    page = report(tmp_path / "paths.zarr")
    delays, dopplers, powers = (
        column_of(page, "channel-delay-doppler", n) for n in ("delay_us", "doppler_hz", "power_db")
    )
    grid = powers.reshape(len(set(delays)), -1)
    peaks = ((grid == maximum_filter(grid, 5)) & (grid > -20)).ravel()
    assert delays[peaks] == pytest.approx([0, 0.08, 1.1], abs=0.02)
    assert dopplers[peaks] - dopplers[peaks][0] == pytest.approx([0, -1600, -1900], abs=250)


@pytest.mark.parametrize(("symbols", "subcarriers", "reach"), [(8, 32, 0.2), (36, 64, 0.1), (64, 256, 0.3)])
def test_paths_are_found_on_any_frame(symbols, subcarriers, reach):
    form = format_for(load_campaign({"frame": {"symbols": symbols, "subcarriers": subcarriers, "prefix": 8}}))
    rng, step = np.random.default_rng(symbols), 1 / form.spec.symbol_samples
    delays, dopplers = rng.uniform(-9, 9) + np.array([0, reach * subcarriers]), np.array([reach, -reach / 2]) * step
    turns = dopplers[:, None, None] * form.symbol_times[:, None] - delays[:, None, None] * form.frequencies
    gains = np.exp(2j * np.pi * rng.random((8, 2))) * [0.5, 1]
    found = delay_doppler(np.tensordot(gains, np.exp(2j * np.pi * turns), 1), form, (97, 41))
    row, column = np.unravel_index(found.powers.argmax(), found.powers.shape)
    assert found.adaptive == (symbols < 64)
    assert found.delays[row] == pytest.approx(reach * subcarriers, abs=0.4)
    assert found.dopplers[column] == pytest.approx(dopplers[1], abs=0.3 * step / symbols)
    assert np.isfinite(
        delay_doppler(np.zeros((1, *turns.shape[1:]), complex), form, (9, 9)).around_paths().powers
    ).all()


def test_peak_ratios_follow_those_of_gaussian_samples():
    # van Nee and de Wild: an oversampled symbol of N carriers behaves like 2.8 N independent samples.
    median_db = 10 * np.log10(-np.log(1 - 0.5 ** (1 / (2.8 * 52))))
    assert np.median(spectra.peak_ratios_db(burst_for(load_campaign()), 1)) == pytest.approx(median_db, abs=0.5)


def test_a_recording_shows_a_tones_power_frequency_and_time(tmp_path):
    time_s = np.arange(25_600) / 10e6
    page = report(imported(tmp_path, 0.1 * np.exp(-2j * np.pi * 2.5e6 * time_s) * (time_s >= 1.28e-3)))
    densities = 10 ** (column_of(page, "spectrum", "mean_dbfs_per_hz") / 10)
    assert column_of(page, "spectrum", "frequency_hz")[densities.argmax()] == -2.5e6
    assert densities.sum() * 10e6 / len(densities) == pytest.approx(0.1**2 / 2, rel=0.01)
    loud = column_of(page, "spectrogram", "density_dbfs_per_hz") > -100
    assert column_of(page, "spectrogram", "time_s")[loud].min() == pytest.approx(1.28e-3, abs=26e-6)
    assert "--waveform dot11" in text_of(page) and "An imported recording" in text_of(page)


@pytest.mark.parametrize("samples", [np.zeros(300), np.full(1, 0.5), np.full(700, 1e30)])
def test_odd_recordings_still_get_a_spectrum(tmp_path, samples):
    with StoreWriter.create(tmp_path / "odd.zarr", {"kind": "import"}) as writer:
        writer.add_capture(np.stack([samples, samples], 1).astype("f4"), scale=1, sample_rate_hz=1e6, metadata={})
    assert np.isfinite(column_of(report(tmp_path / "odd.zarr"), "spectrum", "mean_dbfs_per_hz")).all()


def test_only_a_bounded_part_of_a_long_recording_is_read(tmp_path, monkeypatch):
    store = Store.open(imported(tmp_path, np.full(200_000, 0.5)))
    monkeypatch.setattr(spectra, "_MOST_STRETCHES", 10)
    monkeypatch.setattr(spectra, "_MOST_READ", 1000)
    read, lengths = store.read, []
    monkeypatch.setattr(store, "read", lambda *where: lengths.append(len(samples := read(*where))) or samples)
    assert spectra.spectra(store, store.capture(0)).share == 0.05
    assert lengths == [1000] * 10


def test_an_imported_burst_is_looked_into_where_its_frames_are(tmp_path):
    campaign = load_campaign({"frame": {"burst_frames": 4}})
    samples = np.concatenate([np.zeros(500_000), burst_for(campaign).samples, np.zeros(1000)])
    samples += 0.003 * np.random.default_rng(1).normal(size=(len(samples), 2)).view(complex)[:, 0]
    store = imported(tmp_path, samples, campaign=campaign)
    testbed.decode(store, workers=1)
    page = report(store)
    assert abs(column_of(page, "constellation", "quadrature")) == pytest.approx(0.5**0.5, abs=0.15)
    assert "An imported recording" in text_of(page) and "Simulated" not in text_of(page)


def test_a_long_packet_list_is_cut_in_the_page_and_whole_in_the_csv(tmp_path):
    store, count = imported(tmp_path, np.full(1000, 0.1)), 5000
    settings = {"bandwidth_hz": None, "offset_hz": -1e6, "store_created_utc": Store.open(store).created_utc}
    columns = dict.fromkeys(("capture", "start", "length"), np.arange(count))
    columns |= dict.fromkeys(("cfo_hz", "rate_mbps", "snr_db"), np.full(count, 6.0))
    with DecodingWriter(store, "many", settings) as writer:
        writer.append("packets", columns | {"fcs_ok": np.arange(count) % 5 > 0})
        writer.commit({"kind": "packets", "store": str(store)})
    page = report(store)
    assert "4,000 of 5,000 packets passed" in text_of(page) and "The first 200 of 5,000" in text_of(page)
    assert page.read_text().count("<tr>") < 250
    assert column_of(page, "packets", "start").tolist() == list(range(count))


def test_a_real_recordings_packets_are_listed(tmp_path, recordings):
    file, store = recordings / "dot11" / "conducted_dot11a_6mbps.dat", tmp_path / "wifi.zarr"
    testbed.import_recording(file, store, datatype="ci16_le", sample_rate_hz=20e6)
    testbed.decode(store, waveform="dot11", workers=1)
    assert "20 of 20 at 6 Mbit/s" in text_of(report(store))


@pytest.mark.parametrize(
    ("kind", "model", "command", "said", "unsaid"),
    [
        ("real", "none", "run", "Real radios", "ading"),
        ("real", "eva", "run", "was computed and applied at the transmitter", "Simulated"),
        ("real", "eva", "record", "If it ran this campaign", "was computed"),
        ("emulated", "none", "run", "Emulated", "Real radios"),
    ],
)
def test_the_channel_is_named_for_what_it_was(tmp_path, kind, model, command, said, unsaid):
    campaign = load_campaign({"radio": {"uri": "pluto:ip:127.0.0.1", "tx_gain_db": -30}, "channel": {"model": model}})
    metadata = {"kind": "campaign", "command": command, "campaign": to_dict(campaign)}
    with StoreWriter.create(tmp_path / "radio.zarr", metadata) as writer:
        writer.add_capture(np.ones((9, 2), np.int16), scale=1, sample_rate_hz=1e7, metadata={"radio": {"kind": kind}})
    statement = channel_statement(open_sources([tmp_path / "radio.zarr"], ())[0])
    assert said in statement and unsaid not in statement
