"""The steps of a calibration, through the `Radio` protocol alone."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import numpy as np

from calibration import CalibrationError, Profile, correct, predistort
from calibration.derive import Derived, decibels, derive, figures, response_frequencies
from calibration.images import rx_imbalance, tx_imbalance
from calibration.lock import Lock, lock_on
from calibration.probe import WIDEST_BAND, Probe, make_probe
from calibration.profile import Conditions
from calibration.reading import loop_delay, summarise
from dsp.arrays import Complex
from testbed._version import VERSION
from testbed.calibrating import levels
from testbed.calibrating.bench import Bench, is_clipped
from testbed.campaign import Campaign
from testbed.campaign.transmission import signal_power
from testbed.radios.from_campaign import radio_settings
from testbed.radios.protocol import Radio

Step = Callable[[int, int, str], None]

_STEPS = ("noise and DC", "before", "after", "loop delay", "compression")
_BLOCKS = 4
_GOOD_SNR_DB = 6.0
_DELAY_PERIOD = 2**16
_GOALS = {"image_dbc": -55.0, "dc_dbc": -55.0, "leakage_dbc": -55.0, "flatness_db": 0.2}
_log = logging.getLogger(__name__)


def measure(radio: Radio, campaign: Campaign, on_step: Step | None = None, block_samples: int = 2**19) -> Profile:
    """Calibrate an open radio at the campaign's settings. The transmitter is left silent."""

    def begin(step: str) -> None:
        if on_step:
            on_step(_STEPS.index(step), len(_STEPS), step)

    bench = Bench(radio, radio_settings(campaign), campaign.radio.retries, block_samples)
    rate_hz = bench.settings.sample_rate_hz
    band = (abs(campaign.radio.offset_hz) + WIDEST_BAND * campaign.radio.bandwidth_hz) / rate_hz
    probe = make_probe(band)
    backoff_db = max(campaign.frame.backoff_db, levels.LEAST_BACKOFF_DB)
    amplitude = 10 ** (-backoff_db / 20)
    headroom = signal_power(campaign) / amplitude**2
    try:
        begin("noise and DC")
        quiet = levels.listen(bench, _BLOCKS)
        begin("before")
        blocks = _probe_blocks(bench, probe, probe.waveform(amplitude))
        derived = derive(blocks, probe, amplitude, quiet.dc, quiet.noise_image)
        before = derived.before
        profile = Profile(conditions=_conditions(bench), corrections=derived.corrections)

        begin("after")
        bench.quiet()
        left_dc = complex(np.mean([correct(bench.take().samples, profile).mean() for _ in range(_BLOCKS)]))
        blocks = _probe_blocks(bench, probe, predistort(probe.waveform(amplitude), profile))
        after = summarise((correct(block, profile) - left_dc for block in blocks), probe)
        begin("loop delay")
        delay = _loop_delay(bench, make_probe(band, _DELAY_PERIOD), amplitude, Lock(after.cfo, after.clock_ppm))
        begin("compression")
        gain_db = decibels(before.signal_power) + backoff_db
        compression = levels.drive(bench, probe, profile, gain_db)
    finally:
        radio.silence()

    stages = {"before": figures(before, probe, quiet.dc, headroom), "after": figures(after, probe, left_dc, headroom)}
    measured = {
        "time_utc": datetime.now(UTC).isoformat(timespec="seconds"),
        "version": VERSION,
        "cfo_hz": (before.cfo + after.cfo) / 2 * rate_hz,
        "clock_ppm": (before.clock_ppm + after.clock_ppm) / 2,
        "loop_delay_s": None if delay is None else delay / rate_hz,
        "level_dbfs": decibels(before.signal_power),
        "snr_db": -decibels(after.noise_power / after.signal_power),
        **_imbalances(derived),
        **{f"{name}_{stage}": stages[stage][name] for name in stages["before"] for stage in stages},
        "response_hz": (response_frequencies(probe) * rate_hz).round().tolist(),
        "noise_floor": quiet.floors,
        "compression": compression,
        "recommended": levels.recommend(bench, compression, campaign.frame.backoff_db, gain_db),
    }
    _warn(measured)
    return profile.model_copy(update={"measured": measured})


def _probe_blocks(bench: Bench, probe: Probe, period: Complex) -> list[Complex]:
    """Blocks of the probe: at several loop phases, if there is no carrier offset to turn it."""
    bench.send(period)
    blocks = [bench.take().samples]
    if is_clipped(blocks[0]):
        raise CalibrationError("The receiver clips. Lower radio.rx_gain_db or radio.tx_gain_db, or add an attenuator.")
    turning = abs(lock_on(blocks[0], probe)[0].cfo) * bench.block_samples > 1
    while len(blocks) < _BLOCKS:
        if not turning:
            bench.retune()
            bench.send(period)
        blocks.append(bench.take().samples)
    return blocks


def _loop_delay(bench: Bench, probe: Probe, amplitude: float, lock: Lock) -> float | None:
    if not bench.info.has_clock:
        return None
    # So long a probe has higher peaks.
    bench.send(probe.waveform(min(amplitude, 0.25)))
    block = bench.take(2 * probe.period)
    return None if block.tx_position is None else loop_delay(block.samples, block.tx_position, probe, lock)


def _conditions(bench: Bench) -> Conditions:
    return Conditions.model_validate(vars(bench.info) | vars(bench.settings))


def _imbalances(derived: Derived) -> dict[str, Any]:
    """Under the names of [impairments]. What could not be told apart is not given as either side's."""
    values = (*tx_imbalance(derived.corrections.tx_image), *rx_imbalance(derived.corrections.rx_image))
    found = dict(zip(("tx_iq_gain_db", "tx_iq_phase_deg", "iq_gain_db", "iq_phase_deg"), values, strict=True))
    return {"images_apart_by": derived.method, **(dict.fromkeys(found) if derived.method == "none" else found)}


def _warn(measured: dict[str, Any]) -> None:
    if measured["images_apart_by"] == "none" and measured["image_dbc_before"] > _GOALS["image_dbc"]:
        _log.warning(
            "The transmitter's image cannot be told from the receiver's: there is no carrier offset, the loop's phase "
            "survives retuning, and the receiver shows no noise of its own. The profile corrects the whole link at "
            "the receiver, which holds only while the carrier offset and the loop's phase stay as they are."
        )
    missed = {name: measured[f"{name}_after"] for name, goal in _GOALS.items() if measured[f"{name}_after"] > goal}
    if missed:
        weak = f"The probe's SNR was only {measured['snr_db']:.0f} dB: raise its level."
        _log.warning(
            "After correction, %s. %s",
            " and ".join(f"{name} is still {value:.2f} (goal {_GOALS[name]:g})" for name, value in missed.items()),
            weak if measured["snr_db"] < _GOOD_SNR_DB else "The link may be distorting or drifting.",
        )
