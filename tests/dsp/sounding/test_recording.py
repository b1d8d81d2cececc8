"""Finding a known waveform in recordings whose every parameter the test chose."""

import numpy as np
import pytest
import scipy.signal

from dsp.sounding import cut, delay_taps, find_repetitions, measure, reference_of
from tests.dsp.sounding.links import arrive, band_limited, baseband_of, found_in, noise


def starts(places):
    return [place.start for place in places]


@pytest.mark.parametrize("seed", range(10))
def test_random_links_give_their_timing_offsets_and_snr(seed):
    rng = np.random.default_rng(seed)
    length, band, paths = int(10 ** rng.uniform(2.8, 4.1)), rng.choice([0.4, 0.8]), rng.integers(1, 5)
    waveform, snr_db = band_limited(rng, length, band), rng.uniform(-3, 30)
    cfo, clock_ppm = rng.uniform(-0.05, 0.05), rng.uniform(-100, 100)
    delays = np.r_[0, rng.uniform(2 / band, 25, paths - 1)]
    gains = np.r_[1, rng.uniform(0.1, 0.8, paths - 1)] * np.exp(2j * np.pi * rng.random(paths))
    begins = rng.uniform(0, 300) + np.array([0, 1, rng.uniform(2, 3)]) * length / (1 + clock_ppm * 1e-6)
    total = int(begins[-1]) + length + 50
    clean = sum(
        g * arrive(waveform, b + d, total, clock_ppm) for b in begins for g, d in zip(gains, delays, strict=True)
    )
    noise_power = np.mean(np.abs(clean[int(begins[0]) :][:length]) ** 2) / 10 ** (snr_db / 10)
    samples = (clean + noise(rng, total, noise_power)) * np.exp(2j * np.pi * cfo * np.arange(total)) + 0.5
    samples *= 10 ** rng.uniform(-5, 4)
    found = found_in(samples, waveform).whole
    assert starts(found) == pytest.approx(begins, abs=0.5)
    for place in found:
        repetition = measure(baseband_of(samples), reference_of(waveform), place)
        assert place.cfo == pytest.approx(cfo, abs=0.05 / length)
        assert place.clock_ppm is None or place.clock_ppm == pytest.approx(clock_ppm, abs=30)
        assert 10 * np.log10(repetition.signal / repetition.noise) == pytest.approx(snr_db, abs=0.8)


def test_what_is_cut_out_is_the_waveform_but_for_the_noise():
    rng = np.random.default_rng(0)
    waveform = band_limited(rng, 40_000, 0.95)
    samples = arrive(waveform, 77.3, 40_200, -180) * np.exp(0.2j * np.arange(40_200)) + noise(rng, 40_200, 1e-3) + 0.2j
    (place,) = found_in(samples, waveform).whole
    baseband = baseband_of(samples)
    aligned = cut(baseband, measure(baseband, reference_of(waveform), place).place, 0, 40_000)
    error = aligned - waveform * np.vdot(waveform, aligned) / len(waveform)
    assert np.mean(np.abs(error) ** 2) == pytest.approx(1e-3, rel=0.1)


def test_the_response_is_the_channel_from_its_first_strong_path():
    rng, taps = np.random.default_rng(0), np.array([0.6, 0, 0, 1j, 0, 0, 0, -0.3])
    waveform = noise(rng, 3000)
    samples = np.convolve(np.pad(waveform, 200), taps) + noise(rng, 3407, 1e-3)
    (place,) = found_in(samples, waveform).whole
    response = measure(baseband_of(samples), reference_of(waveform), place).response
    assert place.start == pytest.approx(200, abs=0.05)
    assert np.abs(response[delay_taps(3000) >= 0][:8]) == pytest.approx(np.abs(taps), abs=0.03)


@pytest.mark.parametrize("kind", ["white", "narrow bursts", "tone", "silence", "same first half"])
def test_other_signals_hold_no_repetition(kind):
    rng = np.random.default_rng(1)
    waveform, times = band_limited(rng, 1000, 0.3), np.arange(20_000)
    samples = {
        "white": noise(rng, len(times)),
        "narrow bursts": 100 * band_limited(rng, len(times), 0.03) * (times % 5000 < 1200) + noise(rng, len(times)),
        "tone": np.exp(0.1j * times) + 3,
        "silence": np.zeros(len(times), complex),
        "same first half": np.tile(np.r_[waveform[:500], band_limited(rng, 1500, 0.3)], 3) + noise(rng, 6000, 0.01),
    }[kind]
    found = found_in(samples, waveform)
    assert (found.whole, bool(found.partial)) == ([], kind == "same first half")


def test_repetitions_that_are_cut_or_lost_samples_are_partial():
    rng = np.random.default_rng(2)
    waveform = band_limited(rng, 2000)
    samples = np.delete(np.tile(waveform, 5), np.s_[5000:5700])[600:-500]
    found = found_in(samples + noise(rng, len(samples), 0.01), waveform)
    assert starts(found.whole) == pytest.approx([1400, 4700], abs=0.1)


def test_a_deep_fade_does_not_make_a_repetition_partial():
    rng, times = np.random.default_rng(3), np.arange(8400)
    waveform = band_limited(rng, 8000)
    samples = np.pad(waveform, 200) * np.cos(2 * np.pi * (times - 1700) / 12_000) + noise(rng, len(times), 0.01)
    assert starts(found_in(samples, waveform).whole) == pytest.approx([200], abs=0.1)


@pytest.mark.parametrize("kind", ["chirp", "zadoff-chu", "four equal frames", "padded", "short", "far offset"])
def test_waveforms_that_are_hard_to_place(kind):
    rng, steps = np.random.default_rng(4), np.arange(839)
    waveform = {
        "chirp": np.exp(0.8j * np.pi * (steps - 419) ** 2 / 839),
        "zadoff-chu": scipy.signal.resample(np.exp(-25j * np.pi * steps * (steps + 1) / 839), 1024),
        "four equal frames": np.tile(band_limited(rng, 2500), 4),
        "padded": np.pad(band_limited(rng, 500), (3000, 4000)),
        "short": band_limited(rng, 64),
        "far offset": band_limited(rng, 500, 0.3),
    }[kind]
    cfo, begins = 0.21 if kind == "far offset" else 0.00033, [100.4, 700 + len(waveform)]
    total = 2 * len(waveform) + 900
    samples = sum(arrive(waveform, begin, total) for begin in begins) * np.exp(2j * np.pi * cfo * np.arange(total))
    assert starts(found_in(samples + noise(rng, total, 0.01), waveform).whole) == pytest.approx(begins, abs=1)


def test_blocks_share_out_the_repetitions():
    rng = np.random.default_rng(5)
    waveform = band_limited(rng, 700)
    baseband, reference = baseband_of(np.tile(waveform, 12) + noise(rng, 8400, 0.1)), reference_of(waveform)
    blocks = [find_repetitions(baseband, reference, a, b, (0, 0)) for a, b in [(0, 2801), (2801, 5599), (5599, 8400)]]
    assert [round(place.start) for block in blocks for place in block.whole] == list(range(0, 8400, 700))
