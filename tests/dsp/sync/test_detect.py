import json

import numpy as np
import pytest
import scipy.io

from dsp.arrays import complex_noise
from dsp.preamble import legacy_preamble
from dsp.resample import to_baseband
from dsp.sync import find_preambles, remove_tones
from tests.dsp.sync.bursts import burst, tone


def score(samples, starts, cfo):
    """How many frames are found with a start inside the channel and the right offset, and how many other things."""
    found = find_preambles(remove_tones(samples))
    late = found.start - starts[abs(found.start[:, None] - starts).argmin(axis=1)]
    right = (late >= -4) & (late <= 16) & (abs(found.cfo - cfo) < 2e-3)
    return right.sum(), (~right).sum()


@pytest.mark.parametrize("cfo", [-0.06, -0.04, -1 / 32, -0.01, 0, 1 / 32, 0.04, 0.06])
@pytest.mark.parametrize("level", [1e-12, 1, 2**31])
def test_clean_frames_are_found_exactly(cfo, level):
    samples, starts = burst(np.random.default_rng(1), 4, cfo=cfo)
    found = find_preambles(samples * level)
    assert found.start.tolist() == starts.tolist()
    assert found.cfo == pytest.approx(cfo, abs=1e-6)
    assert np.all((found.strength > 0.95) & (found.strength <= 1))


@pytest.mark.parametrize(("snr_db", "share"), [(-4, 0.6), (5, 0.98), (np.inf, 1)])
def test_share_found_in_fading(snr_db, share):
    samples, starts = burst(np.random.default_rng(2), 128, taps=17, snr_db=snr_db, cfo=-0.039)
    right, wrong = score(samples, starts, -0.039)
    assert right >= share * 128
    assert wrong <= 2


def test_frames_are_found_under_stronger_dc_and_tones():
    samples, starts = burst(np.random.default_rng(3), 16, taps=17, snr_db=10, cfo=0.014)
    assert score(samples + 3 + tone(len(samples), 0.125, 20) + tone(len(samples), -0.31, 6), starts, 0.014) == (16, 0)


@pytest.mark.parametrize("delay", [3, 8, 16])
def test_the_start_is_that_of_the_earlier_path_though_the_later_is_stronger(delay):
    paths = np.r_[0.7, np.zeros(delay - 1), 1]
    assert find_preambles(np.pad(np.convolve(legacy_preamble(), paths), 205)).start.tolist() == [205]


@pytest.mark.parametrize("cut", [0, 1, 9, 40])
def test_samples_may_begin_inside_the_preamble_and_end_with_it(cut):
    assert find_preambles(legacy_preamble()[cut:]).start.tolist() == [-cut]


@pytest.mark.parametrize("noise_power", [0, 1e-3, 1])
@pytest.mark.parametrize("frequency", [0, 1 / 16, 0.1234])
@pytest.mark.parametrize("switched", [False, True])
def test_noise_dc_and_tones_are_not_preambles(noise_power, frequency, switched):
    rng, count = np.random.default_rng(4), 200_000
    gate = np.repeat(np.arange(4000) % 2, rng.integers(50, 600, 4000))[:count] if switched else 1
    samples = gate * tone(count, frequency, 6) + complex_noise(rng, (count,), noise_power)
    assert not len(find_preambles(samples).start)
    assert not len(find_preambles(remove_tones(samples)).start)


@pytest.mark.filterwarnings("error")
def test_values_that_are_not_finite_cost_only_their_own_frame():
    samples, starts = burst(np.random.default_rng(5), 8, snr_db=20)
    samples[[starts[1] + 1000, starts[3] + 200]] = np.inf, np.nan
    assert score(samples + tone(len(samples), 0.2, 10), np.delete(starts, 3), 0) == (7, 0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [0, 1, 100, 256, 1024])
def test_short_or_empty_input_has_no_preambles(count):
    for samples in np.zeros(count), complex_noise(np.random.default_rng(6), (count,)):
        assert not len(find_preambles(remove_tones(samples)).start)


@pytest.mark.parametrize("name", ["RX.mat", "RX2.mat"])
def test_ad9361_frames(recordings, name):
    def starts(file, key):
        raw = scipy.io.loadmat(recordings / "ad9361" / file)[key].ravel()
        found = find_preambles(remove_tones(to_baseband(lambda a, b: raw[a:b], len(raw), 0, len(raw) // 2, 2, 0)))
        return 2 * found.start, found.cfo * 10e6

    manifest = json.loads((recordings / "ad9361" / "manifest.json").read_text())
    (frames,) = [entry["frames"] for entry in manifest["files"] if entry["file"] == name]
    (filter_delay,), _ = starts("TX_signal.mat", "TX_signal")
    found, cfo_hz = starts(name, "RX")
    # Each file ends inside one more frame, 972 samples on, whose preamble is whole.
    assert found - filter_delay == pytest.approx(
        [frame["start"] for frame in frames] + [frames[-1]["start"] + 972], abs=2
    )
    assert cfo_hz[:-1] == pytest.approx([frame["cfo_hz"] for frame in frames], abs=1000)
