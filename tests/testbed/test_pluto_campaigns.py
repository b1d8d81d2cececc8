"""Whole campaigns and the commands, through the real pyadi-iio against virtual Plutos."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import testbed
from calibration.profile import Conditions, Corrections, Profile
from captures import Store
from testbed.emulator.transmitter import Transmitter
from testbed.errors import RadioError
from tests.testbed.plutos import virtual_plutos
from tests.testbed.radios.routes import eventually, need_soapy, open_route

pytestmark = pytest.mark.isolated
EXAMPLES = Path(__file__).parents[2] / "examples"
CABLE, TWO = EXAMPLES / "pluto-cable.toml", EXAMPLES / "two-plutos.toml"
SHORT = ["frames=24", "frame.burst_frames=8"]


def campaign(uri, **radio):
    radio = {"uri": uri, "carrier_hz": 2.4e9, "tx_gain_db": -10} | radio
    return {"frames": 24, "frame": {"burst_frames": 8}, "radio": radio}


def options(*overrides):
    return [word for override in overrides for word in ("--set", override)]


def records(path):
    return [capture.metadata for capture in Store.open(path).captures()]


def assert_error_free(rows, frames=24):
    assert {(row["waveform"], row["frames"], row["frames_lost"], row["bit_errors"]) for row in rows} == {
        ("otfs", frames, 0, 0),
        ("ofdm", frames, 0, 0),
    }


@pytest.fixture
def gains_sent(monkeypatch):
    """The Pluto's transmit gain at each start of a transmission, as the air saw it."""
    gains, repeat = [], Transmitter.repeat
    monkeypatch.setattr(Transmitter, "repeat", lambda tx, burst: (gains.append(tx.gain_db - 10), repeat(tx, burst)))
    return gains


@contextmanager
def background(*arguments):
    def interruptible():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [sys.executable, "-m", "testbed", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=interruptible) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_cable_example_is_steered_to_each_level_and_never_above_its_gain(tmp_path, gains_sent, caplog):
    """The air gives 30 dB at a gain of -10 dB, so 20 dB is the most that the example's -20 dB can reach."""
    with virtual_plutos() as (air, pluto):
        overrides = [*SHORT, f"radio.uri={pluto.uri}", "channel.ebn0_db=[10,26]"]
        testbed.run(CABLE, tmp_path / "s", overrides, decode=False)
        assert not air.transmitting
    gains = {
        record["values"]["channel.ebn0_db"]: record["settings"]["tx_gain_db"] for record in records(tmp_path / "s")
    }
    assert gains == {10: pytest.approx(-30, abs=0.5), 26: -20}
    assert max(gains_sent) == -20
    assert "channel.ebn0_db = 26 is out of reach" in caplog.text


def test_a_profile_from_another_gain_draws_one_warning_for_all_steered_points(tmp_path, caplog):
    gains = {"tx_gain_db": -20, "rx_gain_db": 20}
    conditions = Conditions(tx_device=None, rx_device=None, carrier_hz=2.4e9, sample_rate_hz=10e6, **gains)
    corrections = Corrections(tx_image=0j, tx_leakage=0j, rx_image=0j, rx_dc=0j, equaliser=(1 + 0j,))
    profile = Profile(conditions=conditions, corrections=corrections, measured={})
    (tmp_path / "p.json").write_text(json.dumps(profile.to_json()))
    with virtual_plutos() as (_, pluto):
        overrides = ["frames=2", "frame.burst_frames=4", f"radio.uri={pluto.uri}", "channel.ebn0_db=[6,12]"]
        testbed.run(CABLE, tmp_path / "s", [*overrides, f"radio.profile={tmp_path / 'p.json'}"], workers=1)
    assert [caplog.text.count(f"profile is for a {side} gain") for side in ("transmit", "receive")] == [1, 1]


def test_the_two_pluto_example_decodes_at_the_worst_offsets_of_two_crystals(tmp_path):
    faults = ["impairments.cfo_hz=120e3", "impairments.clock_ppm=50", "impairments.dc_dbc=-10"]
    with virtual_plutos(2, faults) as (air, first, second):
        overrides = [*SHORT, f"radio.tx_uri={first.uri}", f"radio.rx_uri={second.uri}"]
        assert_error_free(testbed.run(TWO, tmp_path / "s", overrides, workers=1).rows)
        assert not air.transmitting


@pytest.mark.parametrize("sender", ["pluto", "soapy"])
def test_a_pluto_pairs_with_a_soapy_device_whose_gaps_are_marked(tmp_path, sender):
    need_soapy()
    with open_route("pluto", faults=["underflow:2"]) as route:
        pluto, soapy = route.uri, route.emulator.soapy_uri
        tx_uri, rx_uri, gain_db = (pluto, soapy, -10) if sender == "pluto" else (soapy, pluto, 60)
        plan = campaign(pluto, tx_uri=tx_uri, rx_uri=rx_uri, tx_gain_db=gain_db)
        assert_error_free(testbed.run(plan, tmp_path / "s", workers=1).rows)
        assert not route.emulator.transmitting
    assert [record["flags"] for record in records(tmp_path / "s")] == [[], ["underflow"], [], []]


def test_a_dry_run_sends_nothing_and_5_9_ghz_is_refused(otfs, tmp_path, gains_sent):
    with virtual_plutos() as (air, pluto):
        plan = otfs("run", CABLE, "--dry-run", "--json", *options(f"radio.uri={pluto.uri}")).json
        assert (plan["carrier_hz"], plan["tx_gain_db"], plan["checked_against_radio"]) == ([2.4e9], [-20], True)
        overrides = options(f"radio.uri={pluto.uri}", "radio.carrier_hz=5.9e9")
        refusal = otfs("run", CABLE, "--out", "s", *overrides, status=2).stderr
        assert "radio.carrier_hz = 5.9 GHz is outside this Pluto's range (325 MHz to 3.8 GHz)." in refusal
        assert (gains_sent, air.transmitting, list(tmp_path.iterdir())) == ([], False, [])


def test_an_exception_leaves_the_transmitter_off(tmp_path):
    with virtual_plutos() as (air, pluto):

        def fail(*_):
            raise RuntimeError(f"transmitting: {air.transmitting}")

        with pytest.raises(RuntimeError, match="transmitting: True"):
            testbed.run(campaign(pluto.uri), tmp_path / "s", progress=fail)
        assert not air.transmitting


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_transmitter_off_and_the_store_whole(tmp_path, gains_sent, number):
    with virtual_plutos() as (air, pluto):
        overrides = options(f"radio.uri={pluto.uri}", "channel.ebn0_db=none", "frames=100000", "frame.burst_frames=8")
        with background("run", CABLE, "--out", tmp_path / "s", "--no-decode", *overrides) as process:
            assert eventually(lambda: len(gains_sent) > 2 or process.poll() is not None, 300)
            process.send_signal(number)
            said = process.communicate(timeout=60)[1]
        assert (process.returncode, air.transmitting) == (1, False)
    assert "Interrupted" in said
    assert "Traceback" not in said
    store = Store.open(tmp_path / "s")
    assert (store.capture_count >= 2, store.verify()) == (True, [])


def test_a_recorder_waits_for_the_transmitter_and_then_says_that_none_came(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("testbed.measure.steering.PATIENCE_S", 0.2)
    with virtual_plutos() as (_, pluto):
        rows = testbed.run(campaign(pluto.uri), tmp_path / "s", {"frames": 4}, transmit=False, workers=1).rows
    assert "Waiting up to" in caplog.text
    assert (rows[0]["frames"], rows[0]["frames_lost"]) == (4, 4)


@pytest.mark.parametrize("units", [1, 2])
def test_one_process_transmits_while_another_records(tmp_path, units):
    with virtual_plutos(units) as (air, *plutos):
        overrides = [*SHORT, f"radio.tx_uri={plutos[0].uri}", f"radio.rx_uri={plutos[-1].uri}"]
        with background("transmit", TWO, *options(*overrides)) as sender:
            assert "Transmitting" in sender.stderr.readline()
            testbed.run(TWO, tmp_path / "s", overrides, transmit=False, decode=False)
            assert (air.transmitting, sender.poll()) == (True, None)
            sender.terminate()
            assert (sender.wait(60), air.transmitting) == (0, False)
    assert_error_free(testbed.decode(tmp_path / "s", workers=1).rows)


def test_a_campaign_resumes_after_the_pluto_was_unplugged(tmp_path):
    with virtual_plutos() as (air, pluto):
        air.faults.inject("disconnect:3")
        with pytest.raises(RadioError, match="connection was lost"):
            testbed.run(campaign(pluto.uri), tmp_path / "s")
        kept = [capture.checksum for capture in Store.open(tmp_path / "s").captures()]
        assert (len(kept), air.transmitting) == (2, False)
        assert_error_free(testbed.run(campaign(pluto.uri), tmp_path / "s", resume=True, workers=1).rows)
    assert [capture.checksum for capture in Store.open(tmp_path / "s").captures()][:2] == kept
