"""Noise against receive gain, compression against drive, and the levels that follow from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from calibration import CalibrationError, Profile, correct, predistort
from calibration.derive import decibels
from calibration.images import image_in_noise
from calibration.probe import Probe
from calibration.reading import read_probe
from testbed.calibrating.bench import Bench, is_clipped

LEAST_BACKOFF_DB = 9.0  # the probe's peaks still fit the converter
_BACKOFFS_DB = LEAST_BACKOFF_DB + 3 * np.arange(6, -1, -1)
_GAIN_STEPS_DB = np.arange(-40, 31, 10)
_NOISE_SAMPLES = 2**15
_ABOVE_CONVERTER = 100  # noise from before the mixer must be this much stronger than the rest to show the image
_LINEAR_DBC = -35.0  # enough for 64-QAM
_RECEIVED_DBFS = -15.0


@dataclass(frozen=True)
class Quiet:
    """The receiver with the transmitter off."""

    dc: complex
    noise_image: complex | None  # None if the noise does not come through the mixer
    floors: list[dict[str, float]]


def listen(bench: Bench, blocks: int) -> Quiet:
    """Measure DC, the noise floor at gains around the campaign's, and the image in that noise."""
    working_db = bench.settings.rx_gain_db or 0.0
    noise, unclipped, step_power = {}, [], 0.0
    for asked_db in np.unique(np.clip(working_db + _GAIN_STEPS_DB, *bench.info.rx_gain_range_db or (0, 0))):
        gain_db = bench.quiet(float(asked_db))
        block = bench.take(_NOISE_SAMPLES)
        noise[gain_db] = float(block.samples.astype(np.complex128).var())
        step_power = block.scale**2 / 6 if block.iq.dtype.kind == "i" else 1e-16
        if not is_clipped(block.samples):
            unclipped.append(gain_db)
    least = _ABOVE_CONVERTER * max(min(noise.values()), step_power)
    usable = [gain_db for gain_db in unclipped if gain_db > working_db - 1 and noise[gain_db] >= least]

    noise_image = None
    if usable:
        bench.quiet(usable[0])
        taken = (bench.take().samples for _ in range(blocks))
        noise_image = complex(np.mean([image_in_noise(samples - samples.mean()) for samples in taken]))
    bench.quiet()
    dc = complex(np.mean([bench.take().samples.mean(dtype=np.complex128) for _ in range(blocks)]))
    floors = [{"rx_gain_db": gain_db, "noise_dbfs": decibels(value)} for gain_db, value in noise.items()]
    return Quiet(dc, noise_image, floors)


def drive(bench: Bench, probe: Probe, profile: Profile, gain_db: float) -> list[dict[str, Any]]:
    """Gain and distortion at each back-off. `gain_db` is the link's, from full scale to full scale."""
    # The receiver must stay linear at the strongest drive, or its clipping would be charged to the transmitter.
    excess_db = max(0.0, gain_db - LEAST_BACKOFF_DB - (_RECEIVED_DBFS + 3))
    bench.quiet(_receive_gain(bench, -excess_db))
    rows: list[dict[str, Any]] = []
    for backoff_db in _BACKOFFS_DB.tolist():
        bench.send(predistort(probe.waveform(10 ** (-backoff_db / 20)), profile))
        samples = correct(bench.take(bench.block_samples // 4).samples, profile)
        try:
            reading = read_probe(samples - samples.mean(), probe)
        except CalibrationError:
            continue  # too weak to follow; the table begins at a stronger drive
        seen = reading.distortion_power > max(reading.distortion_limit, 1e-7 * reading.signal_power)
        distortion = reading.distortion_power if seen else 0.0
        rows.append(
            {
                "backoff_db": backoff_db,
                "gain_db": decibels(reading.signal_power) + backoff_db,
                "distortion_dbc": decibels(distortion / reading.signal_power) if seen else None,
                "sinr_db": -decibels((reading.noise_power + distortion) / reading.signal_power),
            }
        )
    return [row | {"gain_db": row["gain_db"] - rows[0]["gain_db"]} for row in rows]


def recommend(bench: Bench, rows: list[dict[str, Any]], backoff_db: float, gain_db: float) -> dict[str, float | None]:
    """Levels at which a frame arrives undistorted and 15 dB under full scale. The transmit gain is never raised."""
    distorted = [row["backoff_db"] for row in rows if (row["distortion_dbc"] or -np.inf) > _LINEAR_DBC]
    least_db = max(distorted) + 3 if distorted else LEAST_BACKOFF_DB
    lower_db = max(0.0, least_db - max(backoff_db, LEAST_BACKOFF_DB))
    tx_gain_db = bench.settings.tx_gain_db
    received_dbfs = gain_db - lower_db - max(backoff_db, LEAST_BACKOFF_DB)
    return {
        "least_backoff_db": least_db,
        "backoff_db": max(backoff_db, LEAST_BACKOFF_DB),
        "tx_gain_db": None if tx_gain_db is None else tx_gain_db - lower_db,
        "rx_gain_db": _receive_gain(bench, round(_RECEIVED_DBFS - received_dbfs)),
    }


def _receive_gain(bench: Bench, change_db: float) -> float:
    return float(np.clip((bench.settings.rx_gain_db or 0.0) + change_db, *bench.info.rx_gain_range_db or (0, 0)))
