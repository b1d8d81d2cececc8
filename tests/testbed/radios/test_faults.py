"""Each injected fault ends in recovery or a clear error, with the transmitter off."""

from contextlib import contextmanager

import numpy as np
import pytest

from testbed.errors import RadioError
from testbed.radios import open_radio
from testbed.radios.soapy import recorder, tuning
from tests.testbed.radios.routes import EMULATED_ROUTES, SOAPY_ROUTES, eventually, match, noise_burst, open_route

pytestmark = pytest.mark.isolated

BURST = noise_burst(1)
COUNT = 60_000
CLOCKED_ROUTES = ["soapy", "remote", "uhd"]


@contextmanager
def sending(name, *faults):
    with open_route(name, faults=faults) as route:
        with open_radio(route.uri, route.uri) as radio:
            radio.configure(route.settings())
            radio.transmit(BURST)
            yield radio, route.emulator
        assert eventually(lambda: not route.emulator.transmitting)


def is_whole(block):
    positions, shares = match(block.samples, BURST)
    placed = block.tx_position in (None, positions[0])
    return len(block.iq) == COUNT and shares.min() > 0.8 and np.ptp(positions) == 0 and placed


@pytest.mark.parametrize("name", ["pluto", *CLOCKED_ROUTES])
def test_lost_samples_are_flagged_and_the_next_block_is_whole(name):
    with sending(name) as (radio, emulator):
        for fault in "overflow", "underflow":
            emulator.inject(fault)
            spoilt = radio.receive(COUNT if name != "pluto" else 235_000)
            assert spoilt.flags == {fault}
            # uhd-soapysdr drops what it had read before an overflow, so there the rest is whole.
            assert match(spoilt.samples, BURST)[1].min() < 0.8 or (name, fault) == ("uhd", "overflow")
            block = radio.receive(COUNT)
            assert not block.flags
            assert is_whole(block)
            assert (block.tx_position is None) == (name == "pluto")


def test_a_loss_that_the_device_does_not_report_is_found_from_its_timestamps():
    with sending("soapy", "drop") as (radio, _):
        assert [set(radio.receive(COUNT).flags) for _ in range(2)] == [{"overflow"}, set()]


@pytest.mark.parametrize("name", SOAPY_ROUTES)
def test_endless_timeouts_after_an_overflow_are_ended_by_a_fresh_start(name):
    with sending(name, "stall") as (radio, _):
        assert radio.receive(COUNT).flags == {"overflow"}
        assert is_whole(radio.receive(COUNT))


@pytest.mark.parametrize("name", CLOCKED_ROUTES)
def test_late_commands_are_repeated_and_flagged_and_give_no_zeros(name):
    with sending(name, "late", "late-burst") as (radio, emulator):
        block = radio.receive(COUNT)
        assert (emulator.struck("late"), emulator.struck("late-burst")) == (1, 1)
        assert block.flags == {"late"}
        assert is_whole(block)


@pytest.mark.parametrize("name", EMULATED_ROUTES)
def test_junk_is_not_captured_and_a_stubborn_carrier_is_ended(name):
    with sending(name, "junk", "carrier") as (radio, emulator):
        assert is_whole(radio.receive(COUNT))
        assert (emulator.struck("junk"), emulator.struck("carrier")) == (1, 1)


@pytest.mark.parametrize("name", EMULATED_ROUTES)
def test_a_disconnect_is_an_error_and_the_radio_can_be_opened_again(name):
    with open_route(name, faults=["disconnect"]) as route:
        with open_radio(route.uri, route.uri) as radio:
            radio.configure(route.settings())
            radio.transmit(BURST)
            with pytest.raises(RadioError, match="cable"):
                radio.receive(235_000)
            assert not route.emulator.transmitting
        with open_radio(route.uri, route.uri) as radio:
            radio.configure(route.settings())
            radio.transmit(BURST)
            assert is_whole(radio.receive(COUNT))


@pytest.mark.parametrize(
    ("name", "fault", "message"),
    [
        ("soapy", "overflow:always", "overflow.*lower the sample rate"),
        ("soapy", "late:always", "0 of 60,000 samples.*late command"),
        ("soapy", "late-burst:always", "late 3 times"),
        ("soapy", "unlocked:always", "lo_locked is false"),
        ("soapy", "no-driver", "no module for driver=not_installed"),
        ("soapy-pluto", "stall:always", "timeout"),
    ],
)
def test_a_lasting_fault_is_an_error_that_names_it(name, fault, message, monkeypatch):
    monkeypatch.setattr(recorder, "_TIMEOUT_S", 0.3)
    monkeypatch.setitem(tuning._LOCK_S, "lo_locked", 0.1)
    with open_route("pluto" if fault == "no-driver" else name, faults=[fault]) as route:
        uri = route.emulator.soapy_uri if fault == "no-driver" else route.uri
        with pytest.raises(RadioError, match=message), open_radio(uri, uri) as radio:
            radio.configure(route.settings())
            radio.transmit(BURST)
            radio.receive(COUNT if name == "soapy" else 500_000)
        assert not route.emulator.transmitting
