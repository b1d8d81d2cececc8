"""`generate`, another program's transmitter and recorder, `import`, `decode`."""

import numpy as np
import pytest
from scipy.signal import resample_poly

import testbed
from dsp.arrays import complex_noise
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
