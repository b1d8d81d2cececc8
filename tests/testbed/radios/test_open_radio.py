"""Opening radios, pairs of them, and the ways out."""

import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from testbed.errors import InputError, RadioError
from testbed.radios import open_radio
from testbed.radios.loopback import Loopback
from testbed.radios.pair import RadioPair
from testbed.radios.pluto import PlutoRadio
from tests.testbed.plutos import SETTINGS, level, pyadi, tone, tx_lo, virtual_plutos

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@pytest.fixture(autouse=True)
def _usual_handlers():
    """A test run in the background inherits ignored signals."""
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL, signal.SIGHUP: signal.SIG_DFL}
    inherited = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield
    for number, handler in inherited.items():
        signal.signal(number, handler)


@pytest.fixture
def two():
    with virtual_plutos(2) as parts:
        yield parts


def test_loopback_is_the_loopback_itself_in_any_thread():
    def kind():
        with open_radio("loopback", "loopback") as radio:
            return type(radio)

    with ThreadPoolExecutor() as pool:
        assert kind() is pool.submit(kind).result() is Loopback


@pytest.mark.parametrize(
    ("tx_uri", "rx_uri", "message"),
    [
        (None, None, "No radio"),
        ("", "", "not a radio URI"),
        ("pluto:ip:127.0.0.1:1", "usrp", "'usrp' is not a radio URI"),
        ("loopback", "pluto:ip:127.0.0.1:1", "cannot be paired"),
        ("soapy:driver=plutosdr,hostname=127.0.0.1", "soapy:hostname=127.0.0.2, driver=plutosdr", "one Pluto in each"),
    ],
)
def test_bad_uris_are_refused_before_anything_is_opened(tx_uri, rx_uri, message):
    with pytest.raises(InputError, match=message), open_radio(tx_uri, rx_uri):
        pass


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sample_rate_hz": 10.24e6}, "sample rates: the transmitter on 10.24 MS/s, the receiver on 10 MS/s"),
        ({"carrier_hz": 2.401e9}, "carriers: the transmitter on 2.401 GHz, the receiver on 2.4 GHz"),
        ({"sample_rate_hz": 9_999_999, "carrier_hz": 2_399_999_998}, None),
    ],
)
def test_a_pair_must_agree_but_for_rounding(change, message):
    class Rounding(Loopback):
        def configure(self, settings):
            return super().configure(replace(settings, **change))

    pair = RadioPair(Rounding(), Loopback())
    if message is None:
        assert pair.configure(SETTINGS).sample_rate_hz == 10e6
    else:
        with pytest.raises(InputError, match=message):
            pair.configure(SETTINGS)


@pytest.mark.isolated
def test_a_pair_is_one_radio_with_the_transmitters_flags(two):
    air, first, second = two
    with open_radio(first.uri, second.uri) as radio:
        read = radio.configure(replace(SETTINGS, rx_gain_db=40))
        assert (read.tx_gain_db, read.rx_gain_db, read.tx_antenna, read.rx_antenna) == (-10, 40, "A", "A_BALANCED")
        assert (radio.describe().tx_gain_range_db, radio.describe().rx_gain_range_db) == ((-89.75, 0), (-3, 71))
        radio.transmit(tone())
        assert tx_lo(pyadi(second))["powerdown"].value == "1"
        air.faults.inject("underflow")
        assert radio.receive(60_000).flags == {"underflow"}
        block = radio.receive(60_000)
        assert (block.flags, level(block.samples)) == (set(), pytest.approx(0.1, rel=0.01))
    assert not air.transmitting


@pytest.mark.isolated
@pytest.mark.parametrize("how", ["connection lost", "switched off"])
def test_a_dead_transmitter_raises_rather_than_give_silence(two, how):
    air, first, second = two
    with open_radio(first.uri, second.uri) as radio:
        radio.configure(SETTINGS)
        radio.transmit(tone())
        if how == "connection lost":
            first.cut_connections()
        else:
            tx_lo(pyadi(first))["powerdown"].value = "1"
        with pytest.raises(RadioError, match=str(first.port)):
            radio.receive(4000)
    assert not air.transmitting


@pytest.mark.isolated
def test_the_first_radio_is_closed_if_the_second_does_not_open(two):
    air, first, second = two
    pyadi(first).dds_single_tone(100_000, 0.5)
    second.stop()
    assert air.transmitting
    with pytest.raises(RadioError, match="No Pluto answers"), open_radio(first.uri, second.uri):
        pass
    assert not air.transmitting


@pytest.mark.isolated
@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_unwinds_and_more_of_them_cannot_stop_the_silencing(two, monkeypatch, number):
    air, pluto, _ = two
    close = PlutoRadio.close

    def close_under_fire(radio):
        for each in SIGNALS:
            signal.raise_signal(each)
        close(radio)

    monkeypatch.setattr(PlutoRadio, "close", close_under_fire)
    handlers = [signal.getsignal(each) for each in SIGNALS]
    with pytest.raises(KeyboardInterrupt), open_radio(pluto.uri, pluto.uri) as radio:
        radio.configure(SETTINGS)
        radio.transmit(tone())
        signal.raise_signal(number)
        pytest.fail("the signal was lost")
    assert not air.transmitting
    assert [signal.getsignal(each) for each in SIGNALS] == handlers


@pytest.mark.isolated
def test_a_signal_while_libiio_frees_a_buffer_is_not_lost(two, monkeypatch):
    import iio

    free = iio.Buffer.__del__
    with open_radio(two[1].uri, two[1].uri) as radio:
        radio.configure(SETTINGS)
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(iio.Buffer, "__del__", lambda buffer: (signal.raise_signal(signal.SIGTERM), free(buffer)))
            radio.receive(100)
        assert len(radio.receive(100).iq) == 100


def test_a_signal_during_an_ordinary_close_arrives_after_it(monkeypatch):
    closed = []
    monkeypatch.setattr(Loopback, "close", lambda _: (signal.raise_signal(signal.SIGTERM), closed.append(True)))
    with pytest.raises(KeyboardInterrupt, match="SIGTERM"), open_radio("loopback", "loopback"):
        pass
    assert closed


def test_an_ignored_signal_stays_ignored_and_a_programs_handler_is_called():
    calls = []
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda number, _: calls.append(number))
    with open_radio("loopback", "loopback"):
        signal.raise_signal(signal.SIGHUP)
        signal.raise_signal(signal.SIGTERM)
    assert calls == [signal.SIGTERM]
