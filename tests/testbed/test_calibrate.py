"""Calibration against faults that it is not told, checked by plain tones that it never saw."""

import json
from dataclasses import replace

import numpy as np
import pytest

from calibration import CalibrationError, correct, load_profile, predistort
from dsp.arrays import complex_noise
from dsp.channel import Impairments, Profile, Tap
from testbed import decode, run
from testbed.calibrating import calibrate
from testbed.calibrating.procedure import measure
from testbed.campaign import load_campaign
from testbed.emulator import Emulator
from testbed.errors import InputError, RadioError
from testbed.radios import RadioSettings, open_radio
from testbed.radios.loopback import Loopback, Scene

POWER = 10**-1.5
MIXERS = {"iq_gain_db": 0.5, "iq_phase_deg": 3.7, "tx_iq_gain_db": -0.4, "tx_iq_phase_deg": 3.3}
ONE_RADIO = MIXERS | {"dc_dbc": -25, "tx_leakage_dbc": -28}
TWO_RADIOS = ONE_RADIO | {"cfo_hz": 140e3, "clock_ppm": 24, "response_tilt_db": 2, "response_ripple_db": 1}
ANY_PHASE = Profile((Tap(spectrum="specular"),))


def measured_on(faults, snr_db=25, radio=None, channel=None, keys=()):
    radio = radio or Loopback()
    radio.stage(Scene(channel or Profile(), Impairments(**faults), POWER, POWER / 10 ** (snr_db / 10)))
    return measure(radio, load_campaign(None, keys), block_samples=2**16)


def assert_tones_are_clean(profile, faults):
    """With another carrier offset and loop phase, a tone has no image, DC or leakage beside it."""
    radio, times = Loopback(), np.arange(10_000)
    radio.configure(RadioSettings(5.9e9, 10e6))
    radio.stage(Scene(ANY_PHASE, Impairments(**faults | {"cfo_hz": 90e3, "clock_ppm": 0}), POWER))
    gains_db = []
    for number in range(-3950, 4000, 660):
        radio.transmit(predistort(np.sqrt(POWER) * np.exp(2j * np.pi * number * times / len(times)), profile))
        spectrum = abs(np.fft.fft(correct(radio.receive(10_256).samples, profile)[128:-128])) ** 2
        gains_db.append(10 * np.log10(spectrum[number + 90]))
        assert np.sort(spectrum)[-2] < 10**-5.5 * spectrum[number + 90]
    assert np.ptp(gains_db) < 0.2


def assert_meets_the_goals(found, faults):
    assert found["cfo_hz"] == pytest.approx(faults.get("cfo_hz", 0), abs=20)
    assert found["clock_ppm"] == pytest.approx(faults.get("clock_ppm", 0), abs=0.5)
    assert {key: found[key] for key in MIXERS} == pytest.approx(MIXERS, abs=0.1)
    assert (found["dc_dbc_before"], found["leakage_dbc_before"]) == pytest.approx((-25, -28), abs=0.4)
    assert max(found[f"{name}_dbc_after"] for name in ("image", "dc", "leakage")) < -55
    assert found["flatness_db_after"] < 0.2


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"cfo_hz": 156250, "clock_ppm": 0},  # the receiver's image falls exactly on the probe's tones
        {"cfo_hz": -320e3, "clock_ppm": -900, "response_ripple_db": 0},
        {"linewidth_hz": 2, "adc_bits": 12},
    ],
)
def test_two_radios(more):
    faults = TWO_RADIOS | more
    profile = measured_on(faults | {"loop_delay_s": 333.33e-6})
    assert_meets_the_goals(profile.measured, faults)
    assert profile.measured["image_dbc_before"] == pytest.approx(-25, abs=0.5)  # -27.3 and -28.7 dBc together
    assert profile.measured["loop_delay_s"] == pytest.approx(333.33e-6, abs=50e-9)
    assert_tones_are_clean(profile, faults | {"linewidth_hz": 0})


def test_a_spur_on_one_of_the_probes_bins_does_no_harm():
    assert_tones_are_clean(measured_on(ONE_RADIO | {"spur_dbc": -10}, 40), ONE_RADIO)


@pytest.mark.parametrize(("snr_db", "channel", "method"), [(25, None, "noise"), (np.inf, ANY_PHASE, "probe")])
def test_with_no_carrier_offset_the_images_are_still_told_apart(snr_db, channel, method):
    radio = Loopback()
    radio.stage(Scene(channel or Profile(), Impairments(**ONE_RADIO), POWER, POWER / 10 ** (snr_db / 10)))
    profile = measure(radio, load_campaign(), block_samples=2**18 if method == "noise" else 2**16)
    assert profile.measured["images_apart_by"] == method
    assert_meets_the_goals(profile.measured, ONE_RADIO)
    assert_tones_are_clean(profile, ONE_RADIO)


def test_images_that_nothing_tells_apart_are_corrected_together_with_a_warning(caplog):
    found = measured_on(ONE_RADIO | {"adc_bits": 12}, np.inf).measured
    assert (found["images_apart_by"], found["iq_gain_db"], found["tx_iq_gain_db"]) == ("none", None, None)
    assert found["image_dbc_before"] > -26
    assert found["image_dbc_after"] < -55
    assert "corrects the whole link" in caplog.text


def test_after_is_measured_and_shows_a_fault_that_moved(caplog):
    class Drifting(Loopback):
        sendings = 0

        def transmit(self, waveform):
            self.sendings += 1
            if self.sendings == 2:
                self.stage(Scene(impairments=Impairments(cfo_hz=1e5, iq_gain_db=0.2)))
            super().transmit(waveform)

    found = measured_on({"cfo_hz": 1e5}, np.inf, Drifting()).measured
    assert found["image_dbc_after"] == pytest.approx(20 * np.log10((10**0.01 - 1) / (10**0.01 + 1)), abs=0.2)
    assert "image_dbc is still" in caplog.text


def test_levels_and_the_limit_on_the_transmit_gain():
    gains = set()

    class Watched(Loopback):
        def configure(self, settings):
            gains.add(settings.tx_gain_db)
            return super().configure(settings)

    radio = Watched()
    found = measured_on({"tx_p1db_dbfs": -19}, 50, radio, keys={"radio.tx_gain_db": -10}).measured
    assert gains == {-10}
    assert radio.receive(10).tx_position is None
    for row in found["noise_floor"]:
        assert row["noise_dbfs"] == pytest.approx(row["rx_gain_db"] - 65, abs=0.1)
    # Bussgang's decomposition of Rapp's amplifier, for a Gaussian signal.
    unit, rows = complex_noise(np.random.default_rng(0), (200_000,)), found["compression"]
    assert len(rows) == 7
    for row in rows[3:]:
        out = unit / (1 + (10**0.2 - 1) * (abs(unit) ** 2 * 10 ** ((9 - row["backoff_db"]) / 10)) ** 2) ** 0.25
        gain = np.vdot(unit, out).real / np.vdot(unit, unit).real
        assert row["gain_db"] == pytest.approx(20 * np.log10(gain), abs=0.1)
        assert row["distortion_dbc"] == pytest.approx(10 * np.log10(np.var(out / gain - unit)), abs=3)
    assert found["recommended"] == {"least_backoff_db": 18, "backoff_db": 15, "tx_gain_db": -13, "rx_gain_db": 13}


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        (lambda block: replace(block, iq=block.iq[:, ::-1]), CalibrationError, "I and Q are swapped"),
        (lambda block: replace(block, iq=block.iq * 0), CalibrationError, "does not hear"),
        (lambda block: replace(block, iq=np.clip(block.iq * 5, -1, 1)), CalibrationError, "clips"),
        (lambda block: replace(block, flags=frozenset({"overflow"})), RadioError, r"3 block.*overflow"),
    ],
)
def test_a_broken_link_is_named_and_left_silent(change, error, cause):
    class Broken(Loopback):
        def receive(self, count):
            return change(super().receive(count))

    radio = Broken()
    with pytest.raises(error, match=cause):
        measured_on(TWO_RADIOS, radio=radio)
    assert Loopback.receive(radio, 10).tx_position is None


def test_no_profile_is_made_from_noise_or_fading():
    with pytest.raises(CalibrationError, match="does not hear"):
        measured_on({"dc_dbc": 50, "spur_dbc": 50}, -50, keys={"radio.rx_gain_db": -60})
    with pytest.raises(CalibrationError, match="fades"):
        measured_on({}, channel=load_campaign().channel.profile(5.9e9, 10e6))


def test_nothing_is_sent_without_a_gain_or_a_place_for_the_result(tmp_path):
    with pytest.raises(InputError, match="no default gain"):
        calibrate(load_campaign(None, {"radio.uri": "pluto:ip:127.0.0.1:1"}), tmp_path / "p.json")
    (tmp_path / "p.png").write_text("mine")
    for out, cause in ("p.json", "p.png exists"), (".", "is a folder"), ("p.png/p.json", "cannot be written"):
        with pytest.raises(InputError, match=cause):
            calibrate(None, tmp_path / out)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.cold
def test_the_command(otfs, tmp_path):
    (tmp_path / "c.toml").write_text("[impairments]\n" + "".join(f"{key} = {to}\n" for key, to in TWO_RADIOS.items()))
    found = otfs("calibrate", "c.toml", "--out", "new/p.json", "--set", "impairments.cfo_hz=-5e4", "--json").json
    assert_meets_the_goals(found, TWO_RADIOS | {"cfo_hz": -5e4})
    assert (tmp_path / found["figure"]).read_bytes().startswith(b"\x89PNG")
    assert load_profile(tmp_path / "new/p.json").measured["image_dbc_after"] == found["image_dbc_after"]


def test_64qam_that_fails_decodes_with_the_profile(tmp_path):
    faults = TWO_RADIOS | {"iq_gain_db": 1.5, "iq_phase_deg": 8}
    (tmp_path / "p.json").write_text(json.dumps(measured_on(faults).to_json()))
    campaign = {
        "frames": 4,
        "frame": {"modulation": "64qam", "code_rate": "5/6", "burst_frames": 4},
        "radio": {"profile": str(tmp_path / "p.json")},
        "channel": {"model": "awgn", "ebn0_db": 20},
        "impairments": faults,
    }
    assert {row["frame_errors"] for row in run(campaign, tmp_path / "s", workers=1).rows} == {0}
    assert {row["frame_errors"] for row in decode(tmp_path / "s", profile=False, workers=1).rows} == {4}


@pytest.mark.isolated
@pytest.mark.parametrize(("door", "gain_db"), [("pluto_uri", -10), ("soapy_uri", 60)])
def test_through_the_emulator(door, gain_db):
    with Emulator({"channel": {"ebn0_db": 25}, "impairments": TWO_RADIOS}) as emulator:
        uri = getattr(emulator, door)
        campaign = load_campaign({"radio": {"uri": uri, "carrier_hz": 2.4e9, "tx_gain_db": gain_db}})
        with open_radio(uri, uri) as radio:
            found = measure(radio, campaign, block_samples=2**17).measured
    assert_meets_the_goals(found, TWO_RADIOS)
    assert (found["loop_delay_s"] is None) == (door == "pluto_uri")
