"""Each model by its statistics. Expected values are closed forms and the figures published with the tables."""

import numpy as np
import pytest
from scipy import special, stats

from dsp.channel import Impairments, Link, draw_paths, frequency_response
from dsp.channel.paths import combine_taps, draw_endless_paths
from testbed import InputError, load_campaign
from testbed.campaign.channel_tables import MODELS, WIRES, ChannelTable

DOPPLER_HZ = 1093.35  # 200 km/h at 5.9 GHz


def profile(**keys):
    return ChannelTable(**keys).profile(5.9e9, 10e6)


def tap_gains(model, times_s, draws, duration_s=0.0):
    paths = draw_paths(model, np.random.default_rng(1), draws, duration_s)
    return combine_taps(paths.gains, paths.dopplers_hz, np.asarray(times_s), np.eye(len(model.taps), dtype="complex64"))


def autocorrelation(gains):
    return np.mean(gains * gains[:, :1].conj(), axis=0) / np.mean(abs(gains[:, 0]) ** 2)


def rms_delay(model):
    powers = np.array([tap.power for tap in model.taps])
    return np.sqrt(powers @ model.delays_s**2 - (powers @ model.delays_s) ** 2)


def test_the_exponential_model_is_the_papers():
    model = profile()
    powers = np.exp(-np.arange(17) / 4)
    assert model.delays_s == pytest.approx(np.arange(17) * 100e-9)
    assert model.max_doppler_hz == pytest.approx(DOPPLER_HZ, abs=0.1)
    assert rms_delay(model) == pytest.approx(0.34e-6, abs=0.005e-6)
    gains = tap_gains(model, [0], 8000)[:, 0]
    assert np.mean(abs(gains) ** 2, axis=0) == pytest.approx(powers / powers.sum(), rel=0.05)
    # Independent taps, not normalised: the total power varies as a sum of exponentials does.
    assert np.var(np.sum(abs(gains) ** 2, axis=1)) == pytest.approx(np.sum((powers / powers.sum()) ** 2), rel=0.1)


@pytest.mark.parametrize(
    ("keys", "spread_ns"),
    [
        ({"model": "EPA"}, 43.1),
        ({"model": "eva"}, 357),
        ({"model": "etu"}, 991),
        *(({"model": f"tdl-{letter}", "delay_spread_s": 300e-9}, 300) for letter in "abcde"),
        *(({"model": f"ntn-tdl-{letter}", "delay_spread_s": 300e-9}, 300) for letter in "abcd"),
        ({"model": "tdl-a"}, 100),
        ({"model": "eva", "delay_spread_s": 50e-9}, 50),
        ({"delay_spread_s": 1e-6, "max_delay_s": 20e-6}, 1000),
    ],
)
def test_delay_spreads_are_the_published_ones(keys, spread_ns):
    assert rms_delay(profile(**keys)) * 1e9 == pytest.approx(spread_ns, rel=0.01)


@pytest.mark.parametrize("name", [name for name in MODELS if name not in (*WIRES, "paths", "file")])
def test_frequency_correlation_is_the_transform_of_the_delay_profile(name):
    model, frequencies_hz = profile(model=name), np.linspace(0, 4e6, 9)
    cells = frequency_response(draw_paths(model, np.random.default_rng(2), 4000), np.array([1e-4]), frequencies_hz)[
        :, 0
    ]
    expected = sum(tap.power * np.exp(-2j * np.pi * frequencies_hz * tap.delay_s) for tap in model.taps)
    assert expected[0] == pytest.approx(1)
    assert np.mean(cells * cells[:, :1].conj(), axis=0) == pytest.approx(expected, abs=0.05)


def test_a_tap_is_rayleigh_with_clarkes_autocorrelation():
    times_s = np.linspace(0, 4e-3, 21)
    gains = tap_gains(profile(max_delay_s=0), times_s, 20000)[..., 0]
    assert stats.kstest(abs(gains[:, 7]) ** 2, "expon").pvalue > 0.01
    assert autocorrelation(gains) == pytest.approx(special.j0(2 * np.pi * DOPPLER_HZ * times_s), abs=0.025)


def test_each_draw_of_a_long_frame_has_rays_enough():
    times_s = np.linspace(0, 10e-3, 50)
    shifts_hz = draw_paths(profile(), np.random.default_rng(3), 1, times_s[-1]).dopplers_hz[0, 0]
    within_the_draw = np.exp(2j * np.pi * np.outer(times_s, shifts_hz)).mean(axis=1)
    assert within_the_draw == pytest.approx(special.j0(2 * np.pi * DOPPLER_HZ * times_s), abs=0.01)


def test_vehicular_taps_are_static_or_one_sided():
    times_s = np.linspace(0, 2e-3, 9)
    gains = tap_gains(profile(model="highway-nlos", speed_kmh=3), times_s, 20000)
    powers = 10 ** (np.array([0, -2, -5, -7]) / 10)
    assert np.mean(abs(gains[:, 0]) ** 2, axis=0) == pytest.approx(powers / powers.sum(), rel=0.03)
    assert np.ptp(abs(gains[..., 0])) < 1e-5
    for tap, shift_hz in enumerate([0, 689, -492, 886]):
        turn = 2 * np.pi * abs(shift_hz) * times_s
        expected = special.j0(turn) + 1j * np.sign(shift_hz) * special.struve(0, turn)
        assert autocorrelation(gains[..., tap]) == pytest.approx(expected, abs=0.025)
    assert profile(model="highway-nlos", doppler_hz=100).max_doppler_hz == pytest.approx(100)


@pytest.mark.parametrize(
    ("keys", "k_db"),
    [
        ({"model": "tdl-d"}, 13.3),
        ({"model": "tdl-e"}, 22),
        ({"model": "tdl-d", "k_factor_db": 3}, 3),
        ({"k_factor_db": 6}, 6),
        ({"paths": [{"delay_s": 0, "k_factor_db": 0}]}, 0),
    ],
)
def test_a_line_of_sight_makes_the_first_tap_rician(keys, k_db):
    times_s, k = np.linspace(0, 1e-3, 6), 10 ** (k_db / 10)
    gains = tap_gains(profile(max_delay_s=0, **keys), times_s, 10000).sum(axis=-1)
    assert stats.kstest(abs(gains[:, 3]), stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1))).cdf).pvalue > 0.01
    turn = 2 * np.pi * DOPPLER_HZ * times_s
    assert autocorrelation(gains) == pytest.approx((k * np.exp(0.7j * turn) + special.j0(turn)) / (k + 1), abs=0.03)


def test_a_users_paths_follow_the_papers_formula_with_its_filters():
    paths = [{"delay_s": 130e-9, "doppler_hz": -700, "k_factor_db": np.inf}, {"delay_s": 1e-6, "doppler_hz": 250}]
    model = profile(paths=paths, tx_filter=[0.8, 0.3], rx_filter=[1, 0, -0.2])
    times_s, frequencies_hz = np.arange(36) * 8e-6, np.arange(-32, 32) * 156250.0
    drawn = draw_paths(model, np.random.default_rng(4), 3000)
    delay = np.exp(-2j * np.pi * frequencies_hz / 10e6)
    filters = (0.8 + 0.3 * delay) * (1 - 0.2 * delay**2)
    gains = drawn.gains.sum(axis=-1)
    expected = filters * sum(
        gain * np.exp(2j * np.pi * np.subtract.outer(path["doppler_hz"] * times_s, path["delay_s"] * frequencies_hz))
        for gain, path in zip(gains[0], paths, strict=True)
    )
    np.testing.assert_allclose(frequency_response(drawn, times_s, frequencies_hz)[0], expected, atol=1e-5)
    np.testing.assert_allclose(model.mean_power(frequencies_hz), abs(filters) ** 2, atol=1e-5)
    assert model.max_delay_s == pytest.approx(1.3e-6)
    np.testing.assert_allclose(abs(gains[:, 0]) ** 2, 0.5, rtol=1e-5)
    assert stats.kstest(2 * abs(gains[:, 1]) ** 2, "expon").pvalue > 0.01


def test_one_long_stream_shows_the_delay_profile_and_the_doppler_spectrum():
    link = Link(profile(doppler_hz=20e3), Impairments(), 10e6, 1.0, np.random.default_rng(5))
    pulses = np.zeros((40_000, 32), np.complex64)
    pulses[:, 0] = 1
    taps = link.process(pulses.ravel()).reshape(pulses.shape)
    powers = np.exp(-np.arange(17) / 4)
    assert np.mean(abs(taps) ** 2, axis=0) == pytest.approx(np.pad(powers / powers.sum(), (0, 15)), rel=0.05)
    unit = taps[:, :17] / np.sqrt(powers / powers.sum())
    lags = np.arange(0, 60, 3)
    measured = [np.mean(unit[lag:] * unit[: len(unit) - lag].conj()) for lag in lags]
    assert measured == pytest.approx(special.j0(2 * np.pi * 20e3 * lags * 3.2e-6), abs=0.02)
    assert np.mean(abs(unit) ** 2 < 0.01) == pytest.approx(1 - np.exp(-0.01), rel=0.1)
    assert abs(unit.T @ unit.conj() / len(unit) - np.eye(17)).max() < 0.1


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"model": "tdl_c"}, 'nearest is "tdl-c"'),
        ({"model": "paths"}, "needs a list"),
        ({"model": "eva", "paths": [{"delay_s": 0}]}, "would be ignored"),
        ({"paths": [{"delay_s": 1e-6}], "max_delay_s": 1e-7}, "cuts off every"),
        ({"max_delay_s": 1e-4}, "256 taps"),
        ({"tx_filter": [0, 0]}, "passes nothing"),
        ({"k_factor_db": 1e6}, "at most 100 dB"),
        ({"ebn0_db": 1e6}, "at most 300 dB"),
    ],
)
def test_a_channel_that_makes_no_sense_is_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        ChannelTable(**keys)


@pytest.mark.parametrize(("name", "k_factor_db"), [("ntn-tdl-c", 10.224), ("ntn-tdl-d", 11.707)])
def test_a_satellites_first_tap_is_rician_with_the_published_k_factor(name, k_factor_db):
    model = profile(model=name)
    first = abs(tap_gains(model, [0], 4000)[:, 0, model.delays_s == 0].sum(axis=1))
    k_factor = 10 ** (k_factor_db / 10)
    rice = stats.rice(np.sqrt(2 * k_factor), scale=np.sqrt(np.mean(first**2) / (2 * k_factor + 2)))
    assert stats.kstest(first, rice.cdf).pvalue > 0.01


def test_sampled_taps_are_the_literatures_model():
    model = ChannelTable(model="eva", taps="sampled", doppler_hz=1853).profile(4e9, 960e3)
    assert model.delays_s * 960e3 == pytest.approx([0, 0, 0, 0, 0, 1, 1, 2, 2])
    paths = draw_paths(model, np.random.default_rng(3), 3000, duration_s=0.01)
    assert paths.gains.shape == (3000, 9, 1)
    powers = 10 ** (np.array([0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9]) / 10)
    assert stats.kstest((abs(paths.gains[..., 0]) ** 2 / powers * powers.sum()).ravel(), "expon").pvalue > 0.01
    assert stats.kstest(paths.dopplers_hz.ravel(), stats.arcsine(-1853, 2 * 1853).cdf).pvalue > 0.01
    assert abs(np.corrcoef(paths.dopplers_hz[..., 0].T) - np.eye(9)).max() < 0.08


def test_sampled_taps_round_a_half_upward_and_keep_a_line_of_sight():
    halves = ChannelTable(taps="sampled", max_delay_s=0.5e-6).profile(5.9e9, 5e6)
    assert halves.delays_s * 5e6 == pytest.approx([0, 1, 1, 2, 2, 3])
    paths = draw_paths(profile(model="tdl-d", taps="sampled"), np.random.default_rng(3), 50)
    assert np.std(abs(paths.gains[:, 0])) < 1e-6
    assert paths.dopplers_hz[:, 0] == pytest.approx(0.7 * DOPPLER_HZ, abs=0.1)


@pytest.mark.parametrize("spectrum", ["clarke", "one-sided"])
def test_an_endless_sampled_tap_has_one_shift_in_a_frame_and_the_profiles_statistics_in_a_run(spectrum):
    model = profile(paths=[{"delay_s": 0, "doppler_hz": -1000, "spectrum": spectrum}], taps="sampled")
    paths = draw_endless_paths(model, np.random.default_rng(4))
    times_s = np.arange(2000)[:, None] * 0.2 + np.arange(9) * 2.5e-4  # frames of two cycles, through 400 s
    gains = paths.combined(times_s.ravel(), np.ones((1, 1), "complex64")).reshape(times_s.shape)
    turns = np.sum(gains[:, 1:] * gains[:, :-1].conj(), axis=1)
    one_ray = gains[:, :1] * np.exp(1j * np.angle(turns)[:, None] * np.arange(9))
    assert np.mean(abs(gains - one_ray) ** 2) < 1e-3
    assert stats.kstest(abs(gains[:, 0]) ** 2, "expon").statistic < 0.04
    shifts = np.cos(np.linspace(0, np.pi / (1 + (spectrum == "one-sided")), 999)) * -1000
    assert stats.ks_2samp(np.angle(turns) / (2 * np.pi * 2.5e-4), shifts).statistic < 0.04


def test_a_delay_spread_may_not_stretch_the_paths_beyond_the_limit():
    paths = [{"delay_s": 0}, {"delay_s": 1e-6, "power_db": -90}]
    with pytest.raises(InputError, match=r"delay_spread_s makes a delay of 316,228 samples.*limit is 10,000"):
        load_campaign({"channel": {"paths": paths, "delay_spread_s": 1e-6}})
