"""`generate`, another program's transmitter and recorder, `import`, `decode`."""

import numpy as np
import pytest
from scipy.signal import resample_poly

import testbed
from dsp.arrays import complex_noise
from testbed.campaign.caveats import keys_named
from tests.campaigns import last

CAMPAIGN = {"frame": {"burst_frames": 8}, "seed": 5}
SLOT = 3520


@pytest.fixture(scope="module")
def burst(tmp_path_factory):
    file = tmp_path_factory.mktemp("generated") / "burst.npy"
    testbed.generate(CAMPAIGN, file)
    return np.load(file)


@pytest.fixture
def decoded(tmp_path):
    def decode(samples, rate_hz=10e6, noise=1e-4, campaign=CAMPAIGN, **options):
        samples = samples + complex_noise(np.random.default_rng(0), samples.shape, noise)
        np.save(tmp_path / "recording.npy", samples.astype(np.complex64))
        testbed.import_recording(tmp_path / "recording.npy", tmp_path / "store", sample_rate_hz=rate_hz, **options)
        return testbed.decode(tmp_path / "store", campaign=campaign, workers=1).rows

    return decode


def summary(rows):
    return [(row["frames"], row["frames_lost"], row["frame_errors"]) for row in rows if row["iteration"] == 3]


def test_the_generated_file_decodes_as_it_is(burst, decoded):
    rows = decoded(burst, noise=0)
    assert summary(rows) == [(8, 0, 0)] * 2
    assert rows[0]["ebn0_db"] is None


@pytest.mark.parametrize(
    ("up", "down", "offset_hz", "told"),
    [(5, 2, 4e6, True), (5, 2, -6.3e6, False), (9, 10, 0, True), (1, 1, 7e5, False)],
)
def test_any_sufficient_rate_and_offset(burst, decoded, up, down, offset_hz, told):
    samples = resample_poly(np.tile(burst, 3)[1000:], up, down, window=("kaiser", 4))
    rate_hz = 10e6 * up / down
    samples = samples * np.exp(2j * np.pi * (offset_hz + 35e3) / rate_hz * np.arange(len(samples)))
    assert summary(decoded(samples, rate_hz, offset_hz=offset_hz if told else None)) == [(23, 0, 0)] * 2


def test_a_long_recording_counts_each_frame_once_and_silent_blocks_as_lost(burst, decoded):
    samples = np.tile(burst, 27)  # Six blocks, each beginning with a frame.
    samples[140 * SLOT : 300 * SLOT] = 0
    assert summary(decoded(samples)) == [(216, 80, 80)] * 2


def test_silence_around_a_burst_sent_once_is_no_loss(burst, decoded, caplog):
    assert summary(decoded(np.pad(burst, 400_000))) == [(8, 0, 0)] * 2
    assert "pauses" in caplog.text


def test_a_fade_at_a_bursts_end_does_not_turn_the_pauses_into_losses(burst, decoded):
    faded = burst.copy()
    faded[: 2 * SLOT] = faded[-2 * SLOT :] = 0
    assert summary(decoded(np.tile(np.pad(faded, 100_000), 2))) == [(16, 4, 4)] * 2


def test_coloured_noise_in_the_pauses_is_not_taken_for_frames(burst, decoded):
    samples = np.tile(np.pad(burst, 100_000), 4)
    noise = np.convolve(complex_noise(np.random.default_rng(1), samples.shape, 1e-4), np.ones(8), "same")
    assert summary(decoded(samples + noise, noise=1e-5)) == [(32, 0, 0)] * 2


def test_a_short_burst_that_fades_whole_is_lost_and_no_pause(burst, decoded, tmp_path):
    campaign = {"frame": {"burst_frames": 1}}
    testbed.generate(campaign, tmp_path / "short.npy")
    bursts = np.tile(np.load(tmp_path / "short.npy"), (20, 1))
    bursts[[3, 10, 11]] = 0
    assert summary(decoded(bursts.ravel(), campaign=campaign)) == [(20, 3, 3)] * 2


def test_a_transmitter_that_stops_within_a_burst_is_named(burst, decoded, caplog):
    assert summary(decoded(np.pad(burst[: 8 * SLOT], (0, 12 * SLOT)))) == [(10, 6, 6)] * 2
    assert "12 frames count as lost in silence" in caplog.text


@pytest.mark.parametrize("kind", ["tone", "noise"])
def test_a_passing_interferer_costs_only_the_frames_that_it_strikes(burst, decoded, kind):
    samples, length = np.tile(burst, 4), SLOT + 1000
    samples[20 * SLOT + 1500 :][:length] += (
        np.exp(0.9j * np.arange(length)) if kind == "tone" else complex_noise(np.random.default_rng(1), (length,), 1)
    )
    rows = decoded(samples, noise=1e-3)
    assert [(frames, errors <= 1) for frames, _, errors in summary(rows)] == [(32, True)] * 2
    snr_db = -15 + 30 + 10 * np.log10(64 / 52)
    assert rows[0]["ebn0_measured_db"] == pytest.approx(snr_db + 10 * np.log10(36 * 48 / 1694), abs=0.3)


@pytest.mark.parametrize(
    ("band", "over_signal_db", "length"), [(0.2, 10, 180), (0.05, 3, 180), (0.4, 0, 90), (0.2, 25, 40)]
)
def test_a_blip_in_a_gap_moves_neither_the_axis_nor_the_errors(burst, decoded, band, over_signal_db, length):
    samples = np.tile(burst, 4)
    clean = decoded(samples, noise=1e-2)
    spectrum = complex_noise(np.random.default_rng(1), (length,), 10 ** (over_signal_db / 10 - 1.5) / band)
    spectrum[round(band * length) :] = 0
    samples[21 * SLOT - 200 :][:length] += np.fft.ifft(np.roll(spectrum, length // 10), norm="ortho")
    for ours, theirs in zip(decoded(samples, noise=1e-2, overwrite=True), clean, strict=True):
        assert ours["ebn0_measured_db"] == pytest.approx(theirs["ebn0_measured_db"], abs=0.05)
        assert ours["bit_errors"] <= 1.1 * theirs["bit_errors"] + 5
        assert ours["warnings"] == []


@pytest.mark.parametrize(("step_db", "apart"), [(12, 40_000), (-12, 9_000), (12, 4 * SLOT), (4, 70_000), (30, 25_000)])
def test_steps_of_the_receivers_gain_are_undone_and_named(burst, decoded, step_db, apart):
    rng = np.random.default_rng(apart)
    samples = np.convolve(np.tile(burst, 8), [0.8, 0, 0.4j, 0, -0.45])[:-4] + 0.01
    samples += complex_noise(rng, samples.shape, 1e-2)
    steady = decoded(samples, noise=0)
    stepped = decoded(samples * 10 ** (step_db / 20 * (np.arange(len(samples)) // apart % 2)), noise=0, overwrite=True)
    assert steady[0]["bit_errors"] > 50
    for ours, theirs in zip(stepped, steady, strict=True):
        assert ours["ebn0_measured_db"] == pytest.approx(theirs["ebn0_measured_db"], abs=0.15)
        assert ours["bit_errors"] <= 1.25 * theirs["bit_errors"] + 10
        assert (theirs["warnings"], keys_named(ours["warnings"])) == ([], ["radio.rx_gain_db"])


def test_a_gain_that_rises_in_every_gap_is_named(burst, decoded):
    samples = np.tile(burst, 4) + complex_noise(np.random.default_rng(2), (4 * len(burst),), 1e-3)
    samples[np.arange(len(samples)) % SLOT > SLOT - 200] *= 4
    assert keys_named(decoded(samples, noise=0)[0]["warnings"]) == ["radio.rx_gain_db"]


def test_an_interferer_that_stays_a_while_is_not_taken_for_gain(burst, decoded):
    samples = np.tile(burst, 4)
    samples[20 * SLOT + 900 : 30 * SLOT] += complex_noise(np.random.default_rng(3), (10 * SLOT - 900,), 0.1)
    row = decoded(samples, noise=1e-4)[0]
    assert keys_named(row["warnings"]) == ["radio.carrier_hz"]
    assert row["snr_measured_db"] == pytest.approx(-15 + 40 + 10 * np.log10(64 / 52), abs=0.3)


def test_a_frame_cut_by_a_drop_adds_no_distortion_to_the_others(burst, decoded):
    rows = decoded(np.delete(np.tile(burst, 2), slice(6 * SLOT + 900, 6 * SLOT + 1900)))
    assert summary(rows) == [(15, 0, 0)] * 2
    assert rows[0]["sinr_db"] == pytest.approx(-15 + 40 + 10 * np.log10(64 / 52), abs=0.3)


@pytest.mark.parametrize(
    ("samples", "noise"),
    [
        (np.zeros(100_000), 1e-2),
        (np.full(100_000, 0.3), 0),
        (0.3 * np.exp(0.4j * np.arange(100_000)), 0),
        (np.full(100_000, 0.3), 1e-3),
    ],
)
def test_noise_dc_or_a_tone_yields_no_frames_and_says_so(decoded, caplog, samples, noise):
    row = last(decoded(samples, noise=noise))
    assert row["frames"] == row["frames_lost"] == 13
    assert "No frames found. The likeliest cause is no signal" in caplog.text


def test_swapped_i_and_q_are_named(burst, decoded, caplog):
    assert summary(decoded(1j * burst.conj())) == [(7, 7, 7)] * 2
    assert "I and Q are swapped" in caplog.text


def test_the_wrong_campaign_file_is_named(burst, decoded, caplog):
    assert summary(decoded(burst, campaign=CAMPAIGN | {"seed": 6})) == [(7, 7, 7)] * 2
    assert "seed and [frame] table" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"), [({"rate_hz": 5e6}, "needs from 8.5 MS/s"), ({"campaign": None}, "--campaign")]
)
def test_a_recording_that_cannot_be_scored_is_refused(burst, decoded, options, cause):
    with pytest.raises(testbed.InputError, match=cause):
        decoded(burst, **options)
