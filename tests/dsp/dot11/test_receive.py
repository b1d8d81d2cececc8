import numpy as np
import pytest

from dsp.arrays import complex_noise
from dsp.dot11 import receive_packets
from tests.dsp.dot11.transmitter import MODES, transmit, with_fcs
from tests.dsp.sync.bursts import tone


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def good(samples):
    return [packet.psdu for packet in receive_packets(samples) if packet.fcs_ok]


def noisy(rng, samples, snr_db, cfo=0.0):
    return samples * tone(len(samples), cfo) + complex_noise(rng, samples.shape, 10 ** (-snr_db / 10))


@pytest.mark.parametrize("mbps", MODES)
def test_every_rate_and_every_place_of_the_tail(rng, mbps):
    sent = [with_fcs(rng, length) for length in range(5, 33)]
    waves = [transmit(psdu, mbps, seed=int(rng.integers(1, 128))) for psdu in sent]
    packets = receive_packets(np.concatenate(waves))
    assert [packet.psdu for packet in packets] == sent
    assert [packet.start for packet in packets] == np.cumsum([0, *map(len, waves[:-1])]).tolist()
    assert {(packet.bits_per_symbol, packet.fcs_ok) for packet in packets} == {(4 * mbps, True)}


@pytest.mark.parametrize(("mbps", "snr_db"), [(6, 1), (12, 4), (24, 10), (54, 19)])
def test_weak_packets(rng, mbps, snr_db):
    wave = np.pad(transmit(with_fcs(rng, 100), mbps), 101)
    assert len(good(noisy(rng, np.tile(wave, 100), snr_db, 0.038))) >= 95


@pytest.mark.parametrize(
    ("mbps", "snr_db", "clock_ppm"), [(6, 4, 40), (6, 4, -40), (24, 14, 145), (54, 23, 40), (54, 23, -40)]
)
def test_the_longest_packet_with_clock_offset_and_phase_noise(rng, mbps, snr_db, clock_ppm):
    psdu = with_fcs(rng, 4095)
    wave = transmit(psdu, mbps, clock_ppm=clock_ppm)
    wave *= np.exp(1j * np.cumsum(rng.normal(scale=3e-3, size=len(wave))))
    (packet,) = receive_packets(noisy(rng, wave, snr_db, -0.02))
    assert packet.psdu == psdu
    assert packet.cfo == pytest.approx(-0.02, abs=2e-5)
    assert packet.snr_db == pytest.approx(snr_db + 10 * np.log10(64 / 52), abs=2)


def test_multipath_as_long_as_the_prefix(rng):
    wave = np.pad(transmit(with_fcs(rng, 300), 54), 50)
    profile = np.exp(-np.arange(17) / 8)
    faded = [np.convolve(wave, complex_noise(rng, (17,)) * np.sqrt(profile / profile.sum())) for _ in range(20)]
    assert len(good(noisy(rng, np.concatenate(faded), 32, 0.01))) == 20


def test_packets_back_to_back_and_50_db_apart_over_dc(rng):
    sent = [with_fcs(rng, 200) for _ in range(6)]
    waves = [noisy(rng, transmit(psdu, 24), 30, rng.uniform(-0.03, 0.03)) for psdu in sent]
    assert good(np.concatenate([wave * (300, 1)[n % 2] for n, wave in enumerate(waves)]) + 2) == sent


@pytest.mark.parametrize(("head", "tail"), [(0, 0), (5, 0), (40, 0), (0, 1), (0, 5)])
def test_a_file_cut_at_or_just_inside_the_packet(rng, head, tail):
    psdu = with_fcs(rng, 100)
    wave = noisy(rng, transmit(psdu, 54), 30, 0.03) + 0.2
    (packet,) = receive_packets(wave[head : len(wave) - tail])
    assert (packet.start, packet.psdu) == (-head, psdu)


def test_half_a_packet_is_reported_as_failed(rng):
    (packet,) = receive_packets(transmit(with_fcs(rng, 500), 12)[:4000])
    assert (len(packet.psdu), packet.fcs_ok) == (500, False)


def test_a_false_length_hides_nothing(rng):
    sent = [with_fcs(rng, 60) for _ in range(3)]
    waves = [transmit(sent[0], 6, claimed_length=4095), transmit(sent[1], 18), transmit(sent[2], 48)]
    packets = receive_packets(noisy(rng, np.concatenate(waves), 30))
    assert [(len(packet.psdu), packet.fcs_ok) for packet in packets] == [(4095, False), (60, True), (60, True)]


def test_a_wrong_fcs_fails_and_the_bytes_are_still_given(rng):
    psdu = b"x" + with_fcs(rng, 60)
    assert [(packet.psdu, packet.fcs_ok) for packet in receive_packets(transmit(psdu, 36))] == [(psdu, False)]


def test_a_preamble_before_other_data_is_seldom_a_packet(rng):
    preamble = transmit(with_fcs(rng, 14), 6)[:320]
    frames = np.hstack([np.tile(preamble, (200, 1)), complex_noise(rng, (200, 400))])
    assert len(receive_packets(noisy(rng, frames.ravel(), 20))) <= 8  # The field's own checks alone would pass 25.


def test_a_spur_that_comes_with_the_packet_costs_only_its_carrier(rng):
    psdu = with_fcs(rng, 600)
    wave = transmit(psdu, 24)
    assert good(noisy(rng, np.pad(wave + tone(len(wave), 10 / 64, -12), 5000), 25)) == [psdu]


def test_a_packet_gives_the_same_alone_as_among_others(rng):
    lengths, levels_db = rng.integers(14, 400, 16).tolist(), rng.uniform(5, 12, 16)
    waves = [np.pad(transmit(with_fcs(rng, length), 24, clock_ppm=rng.uniform(-99, 99)), 200) for length in lengths]
    samples = np.concatenate(
        [noisy(rng, *each, rng.uniform(-0.03, 0.03)) for each in zip(waves, levels_db, strict=True)]
    )
    together = receive_packets(samples)
    assert len(together) == 16 and 3 < sum(packet.fcs_ok for packet in together) < 13
    for packet in together:
        (alone,) = receive_packets(samples, range(packet.start, packet.start + 1))
        assert (alone.psdu, alone.fcs_ok) == (packet.psdu, packet.fcs_ok)
        assert (alone.cfo, alone.snr_db) == pytest.approx((packet.cfo, packet.snr_db), rel=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wild", [(np.inf, np.nan), (3e38, 1e25)])
def test_wild_samples_cost_only_their_packet(rng, wild):
    psdu = with_fcs(rng, 100)
    samples = np.tile(transmit(psdu, 24), 3)
    samples[[350, len(samples) // 2 + 100]] = wild
    assert good(samples) == [psdu]
