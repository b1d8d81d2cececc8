"""What every radio must do. `--radio URI --radio-tx-gain DB --radio-carrier HZ` asks it of real hardware.

The radio's output must come back to its input, through an attenuator. Its carriers may differ, and its sample clocks
by the same share. Nothing here goes above the given gain.
"""

import numpy as np
import pytest

from testbed.errors import InputError
from testbed.radios import open_radio
from tests.testbed.radios.routes import (
    EMULATED_ROUTES,
    Route,
    carrier_offset,
    isolated,
    level_db,
    match_at_any_offset,
    noise_burst,
    open_route,
)

BURST, OTHER_BURST = noise_burst(1), noise_burst(2, 3001)
CRYSTALS = {"impairments.cfo_hz": 120e3, "impairments.clock_ppm": 50}


def pytest_generate_tests(metafunc):
    emulated = isolated(["loopback", *EMULATED_ROUTES, "pluto+crystals", "soapy-x310", "soapy-lime", "soapy-bladerf"])
    names = ["hardware"] if metafunc.config.getoption("--radio") else emulated
    metafunc.parametrize("route", names, indirect=True, scope="module")


@pytest.fixture(scope="module")
def route(request):
    if request.param != "hardware":
        name, _, crystals = request.param.partition("+")
        with open_route(name, CRYSTALS if crystals else None) as emulated:
            yield emulated
        return
    given = [request.config.getoption(name) for name in ("--radio", "--radio-tx-gain", "--radio-carrier")]
    if None in given:
        pytest.exit("--radio transmits, so it needs --radio-tx-gain and --radio-carrier too", 2)
    yield Route(*given)


@pytest.fixture
def radio(route):
    with open_radio(route.uri, route.uri) as opened:
        opened.configure(route.settings())
        yield opened
    assert not (route.emulator and route.emulator.transmitting)


def clean_block(radio, count):
    """A block with no flag. Like a campaign, this takes a flagged one again, twice at most."""
    for _ in range(3):
        block = radio.receive(count)
        if not block.flags:
            return block
    pytest.fail(f"three blocks in a row were flagged: {set(block.flags)}")


def test_it_says_who_it_is(route, radio):
    info = radio.describe()
    assert info.kind == ("loopback" if route.uri == "loopback" else "emulated" if route.emulator else info.kind)
    assert info.tx_device
    assert info.rx_device == info.tx_device
    assert info.tx_gain_range_db[0] <= route.tx_gain_db <= info.tx_gain_range_db[1]
    assert info.rx_gain_range_db[0] < info.rx_gain_range_db[1]


def test_settings_are_read_back_and_nothing_is_sent_yet(route, radio):
    rx_gain_db = round(np.mean(radio.describe().rx_gain_range_db)) - 3
    actual = radio.configure(route.settings(rx_gain_db=rx_gain_db, sample_rate_hz=5e6))
    assert actual.carrier_hz == pytest.approx(route.carrier_hz, abs=100)
    assert actual.sample_rate_hz == pytest.approx(5e6, rel=1e-6)
    assert route.tx_gain_db - 1 < actual.tx_gain_db <= route.tx_gain_db
    assert actual.rx_gain_db == pytest.approx(rx_gain_db, abs=0.5)
    assert not (route.emulator and route.emulator.transmitting)


def test_settings_out_of_range_are_refused_by_name(route, radio):
    info = radio.describe()
    wrong = {
        "carrier_hz": -1.0,
        "tx_gain_db": info.tx_gain_range_db[0] - 1,
        "rx_gain_db": info.rx_gain_range_db[1] + 1,
    }
    for key, value in wrong.items():
        for call in radio.check, radio.configure:
            with pytest.raises(InputError, match=key):
                call(route.settings(**{key: value}))
    with pytest.raises(InputError, match="range"):
        radio.check(route.settings(sample_rate_hz=float("inf")))


def test_only_the_loopback_sends_without_a_gain(route, radio):
    radio.configure(route.settings(tx_gain_db=None))
    if route.uri == "loopback":
        radio.transmit(BURST)
        assert match_at_any_offset(radio.receive(len(BURST)).samples, BURST)[1] > 0.5
    else:
        with pytest.raises(InputError, match="tx_gain_db"):
            radio.transmit(BURST)


def test_a_block_has_exactly_the_samples_asked_for(route, radio):
    for count in 1, 357, 70_001:
        block = radio.receive(count)
        assert block.iq.shape == (count, 2)
        assert block.iq.dtype == np.int16 or not route.emulator
        assert np.abs(block.samples.view(np.float32)).max() <= 1


def test_a_waveform_repeats_without_a_break(route, radio):
    radio.transmit(BURST)
    block = clean_block(radio, 235_000)
    positions, shares = match_at_any_offset(block.samples, BURST)
    assert shares.min() > 0.5  # swapped I and Q would fit nowhere
    drift = abs(carrier_offset(block.samples, BURST)) * route.settings().sample_rate_hz / route.carrier_hz * 235_000
    slips = (positions - positions[0] + len(BURST) // 2) % len(BURST)
    assert np.abs(np.diff(slips)).max() <= 1
    assert np.ptp(slips) <= 1 + round(drift)


def test_no_block_holds_an_earlier_waveform(radio):
    for waveform in BURST, OTHER_BURST, BURST:
        radio.transmit(waveform)
        assert match_at_any_offset(clean_block(radio, 20_000).samples, waveform)[1].min() > 0.5


def test_a_clock_gives_the_place_in_the_waveform(route, radio):
    delays = []
    for waveform in BURST, BURST, OTHER_BURST:
        radio.transmit(waveform)
        block = clean_block(radio, 10_000)
        assert (block.tx_position is not None) == radio.describe().has_clock
        if block.tx_position is not None:
            delays.append(
                (block.tx_position - match_at_any_offset(block.samples, waveform)[0][0] + 1) % len(waveform) - 1
            )
    assert all(abs(delay - delays[0]) <= 1.5 and delay < (1 if route.emulator else 500) for delay in delays)


@pytest.mark.parametrize("way", ["silence", "configure"])
def test_it_falls_silent_at_once(route, radio, way):
    radio.transmit(BURST)
    loud = clean_block(radio, 10_000).samples
    assert not route.emulator or route.emulator.transmitting
    radio.silence() if way == "silence" else radio.configure(route.settings())
    assert not (route.emulator and route.emulator.transmitting)
    quiet = clean_block(radio, 10_000).samples
    assert level_db(quiet[:100]) < level_db(loud) - 10
    assert match_at_any_offset(quiet, BURST)[1].max() < 0.02


def test_gains_are_decibels(route, radio):
    def level(**changes):
        actual = radio.configure(route.settings(**changes))
        radio.transmit(BURST)
        return level_db(clean_block(radio, 5 * len(BURST)).samples), actual

    tolerance_db = 0.1 if route.emulator or route.uri == "loopback" else 1.5
    reference, actual = level()
    assert level(tx_gain_db=route.tx_gain_db - 6)[0] == pytest.approx(reference - 6, abs=tolerance_db)
    assert level(rx_gain_db=actual.rx_gain_db - 6)[0] == pytest.approx(reference - 6, abs=tolerance_db)
    if route.emulator:  # -15 dBFS and 12 dB of path loss, whatever the device's integers mean
        assert reference == pytest.approx(-27, abs=0.1)


def test_a_waveform_that_is_no_waveform_is_refused(radio):
    for waveform in np.zeros(0, np.complex64), np.array([0.1, np.nan], np.complex64):
        with pytest.raises(InputError, match="finite"):
            radio.transmit(waveform)


def test_strided_and_double_precision_waveforms_arrive_whole(radio):
    radio.transmit(np.repeat(BURST.astype(np.complex128), 2)[::2])
    assert match_at_any_offset(clean_block(radio, 10_000).samples, BURST)[1].min() > 0.5


def test_an_exception_silences_it_and_closing_twice_is_safe(route):
    with pytest.raises(ZeroDivisionError), open_radio(route.uri, route.uri) as radio:
        radio.configure(route.settings())
        radio.transmit(BURST)
        raise ZeroDivisionError
    radio.close()
    assert not (route.emulator and route.emulator.transmitting)
    with open_radio(None, route.uri) as receiver:
        receiver.configure(route.settings())
        assert match_at_any_offset(clean_block(receiver, 10_000).samples, BURST)[1].max() < 0.02
