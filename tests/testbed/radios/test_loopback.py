"""What the loopback adds to the protocol: a scene, and the truth of each block."""

import numpy as np
import pytest

from dsp import ofdm
from dsp.channel import Impairments, Truth
from testbed.campaign.channel_tables import ChannelTable
from testbed.errors import InputError, RadioError
from testbed.radios import RadioSettings
from testbed.radios.loopback import Loopback, Scene

CARRIERS = np.r_[-26:0, 1:27]
SLOTS, SYMBOLS, PREFIX = 6, 10, 48
SLOT = SYMBOLS * (64 + PREFIX)
CELLS = 0.2 * np.exp(2j * np.pi * np.random.default_rng(0).random((SLOTS, SYMBOLS, 52)))
WAVEFORM = ofdm.modulate(CELLS, CARRIERS, 64, PREFIX).ravel()


def loopback(scene=None, **gains):
    radio = Loopback()
    radio.configure(RadioSettings(5.9e9, 10e6, **gains))
    if scene:
        radio.stage(scene)
    radio.transmit(WAVEFORM)
    return radio


def test_unstaged_it_is_a_wire_with_a_clock():
    block = loopback().receive(3 * len(WAVEFORM) + 5)
    expected = np.take(WAVEFORM, int(block.tx_position) + np.arange(len(block.iq)), mode="wrap")
    np.testing.assert_array_equal(block.samples, expected)
    assert block.iq.dtype == np.float32


@pytest.mark.parametrize("model", ["none", "exponential", "tdl-d", "highway-nlos"])
def test_the_truth_explains_the_samples(model):
    profile = ChannelTable(model=model, doppler_hz=300, rx_filter=[0.9, 0.3]).profile(5.9e9, 10e6)
    faults = Impairments(cfo_hz=-2e5, clock_ppm=40, dc_dbc=-10, response_tilt_db=3, linewidth_hz=5, adc_bits=14)
    radio = loopback(Scene(profile, faults, 0.03, 0, SLOT, 2, (7,)), tx_gain_db=-9, rx_gain_db=4)
    block = radio.receive(2 * len(WAVEFORM))
    truth = Truth.from_arrays(block.truth)
    windows = np.arange(SYMBOLS) * (64 + PREFIX) + PREFIX - 10
    positions = (len(WAVEFORM) - truth.start + np.arange(SLOTS)[:, None] * SLOT + windows) / (1 + 40e-6)
    starts = np.rint(positions).astype(int)
    samples = (block.samples - truth.dc) / truth.phase_noise(np.arange(len(block.iq)))
    cells = ofdm.demodulate(samples, starts, np.full(SLOTS, truth.cfo_hz / 10e6), CARRIERS, 64)
    channel = truth.response(np.arange(SLOTS) // 2, (windows + 31.5) / 10e6, CARRIERS * 10e6 / 64)
    expected = channel * CELLS * np.exp(2j * np.pi * (starts - positions - 10)[..., None] * CARRIERS / 64)
    assert np.linalg.norm(cells - expected) < 0.012 * np.linalg.norm(expected)
    assert truth.ray_gains[0].nbytes + truth.ray_dopplers_hz[0].nbytes < 4000


def test_noise_meets_only_the_receive_gain():
    radio = loopback(Scene(noise_power=1e-3), tx_gain_db=-20, rx_gain_db=10)
    radio.silence()
    block = radio.receive(50_000)
    assert np.var(block.samples) == pytest.approx(1e-2, rel=0.02)
    assert Truth.from_arrays(block.truth).noise_power == pytest.approx(1e-2)


def test_a_block_depends_only_on_the_scene_and_its_number():
    fading = ChannelTable().profile(5.9e9, 10e6)
    radio = loopback(Scene(fading, noise_power=0.01, seed=(1, 2)))
    first, second = radio.receive(999), radio.receive(999)
    radio.stage(Scene(fading, noise_power=0.01, seed=(1, 2)))
    radio.receive(5)
    np.testing.assert_array_equal(radio.receive(999).iq, second.iq)
    assert first.tx_position != second.tx_position
    assert not np.isin(first.truth["ray_gains"], second.truth["ray_gains"]).any()
    radio.stage(Scene(fading, noise_power=0.01, seed=(1, 2, 0)))
    assert not np.array_equal(radio.receive(999).iq, first.iq)


def test_misuse_is_named():
    with pytest.raises(RadioError, match="configure"):
        Loopback().receive(10)
    with pytest.raises(InputError, match=r"radio\.rx_gain_db = 120"):
        loopback(rx_gain_db=120)
    with pytest.raises(InputError, match="finite samples"):
        loopback().transmit(np.array([np.nan]))
