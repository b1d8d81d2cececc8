"""Each hint is provoked, and where it gives a number, following it ends the hint."""

import re
from dataclasses import replace

import numpy as np
import pytest

from testbed.monitor.board import Board
from testbed.monitor.radio_feed import radio_feed
from tests.testbed.monitor.watching import AIR, WIRE, look, on
from tests.testbed.plutos import virtual_plutos

ADC = WIRE | {"impairments.adc_bits": 12}


def advice_db(pattern, summary):
    found = re.fullmatch(pattern, summary["hint"])
    assert found, summary["hint"]
    return int(found[1])


@pytest.mark.parametrize("gain_db", [9, 16, 27])
def test_clipping_says_how_much_too_loud_it_is(gain_db):
    """At a gain of 0 dB the level is -15 dBFS."""
    summary = look(ADC | {"radio.rx_gain_db": gain_db})[0]
    lower_db = advice_db(r"clipping: lower radio\.rx_gain_db by (\d+) dB", summary)
    assert lower_db == pytest.approx(gain_db, rel=0.1)  # The gaps do not clip, so the advice falls a little short.
    assert summary["peak_iq_dbfs"] == 0
    assert look(ADC | {"radio.rx_gain_db": gain_db - lower_db})[0]["hint"] is None


def test_a_low_level_matters_only_near_the_converters_rounding():
    """8 bits round at -50 dBFS and 12 bits at -74 dBFS. The noise is at -54 dBFS."""
    assert look(ADC | {"radio.rx_gain_db": -20})[0]["hint"] is None
    coarse = WIRE | {"impairments.adc_bits": 8}
    summary = look(coarse | {"radio.rx_gain_db": -20})[0]
    raise_db = advice_db(r"low level: raise radio\.rx_gain_db by (\d+) dB", summary)
    assert raise_db == pytest.approx(20, abs=1)
    assert look(coarse | {"radio.rx_gain_db": raise_db - 20})[0]["hint"] is None


ECHO = [{"delay_s": 0, "k_factor_db": "inf"}, {"delay_s": 1.4e-6, "power_db": -6, "k_factor_db": "inf"}]


@pytest.mark.parametrize(
    ("keys", "pattern"),
    [
        ({"radio.tx_gain_db": -80}, r"no signal: raise channel\.ebn0_db"),
        ({"impairments.cfo_hz": 1200e3}, r"carrier offset of (1199|1200|1201) kHz.* radio\.carrier_hz"),
        ({"channel.ebn0_db": 2}, r"100% of the frames fail: raise channel\.ebn0_db.*"),
        ({"channel.model": "paths", "channel.paths": ECHO, "receiver.max_delay_s": 3e-7}, r".*receiver\.max_delay_s.*"),
    ],
)
def test_a_fault_of_the_link_names_its_key(keys, pattern):
    assert re.fullmatch(pattern, look(WIRE | keys)[0]["hint"])


def test_another_campaigns_signal_and_a_dead_input():
    with radio_feed(None, WIRE, transmit=False) as ours, radio_feed(None, WIRE | {"seed": 2}, transmit=False) as other:
        taken = replace(ours.newest(4), block=other.newest(4).block)
    assert re.fullmatch(r"another signal: .*seed and \[frame\].*", Board().add(taken)[0]["hint"])

    campaign = taken.setup.campaign
    real = campaign.model_copy(update={"radio": campaign.radio.model_copy(update={"uri": "pluto:usb:1.2.3"})})
    zeros = replace(taken.block, iq=np.zeros(taken.block.iq.shape, np.int16))
    summary = Board().add(replace(taken, setup=replace(taken.setup, campaign=real), block=zeros))[0]
    assert re.fullmatch(r"dead input: .*radio\.rx_gain_db.*", summary["hint"])
    assert (summary["level_dbfs"], summary["waveforms"]["otfs"]["frames"]) == (None, 0)


@pytest.mark.isolated
@pytest.mark.parametrize("fault", ["overflow", "underflow"])
def test_a_radios_flag_names_the_rate(fault):
    with virtual_plutos(overrides=AIR) as (air, pluto):
        air.faults.inject(fault)
        hint = look(on(pluto), 2, transmit=True)[0]["hint"]
    assert re.fullmatch(rf"{fault}: .*lower radio\.bandwidth_hz", hint)


def test_clipping_at_the_lowest_receive_gain_names_the_transmitter():
    summary = look(ADC | {"radio.rx_gain_db": -100, "radio.tx_gain_db": 100, "frame.backoff_db": 3})[0]
    assert 11 <= advice_db(r"clipping: lower radio\.tx_gain_db by (\d+) dB, or add an attenuator", summary) <= 13
