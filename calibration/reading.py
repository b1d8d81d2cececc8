"""What blocks of the received probe show of a link."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from calibration.errors import CalibrationError
from calibration.images import Images, averaged, compare
from calibration.lock import Lock, lock_on, strongest_delay
from calibration.probe import Probe
from calibration.response import Curve, fit_curve
from dsp.arrays import Complex, phasor, power

_MOST_UNEXPLAINED = 0.25
_DC_APART_CYCLES = 8  # of the carrier offset in one block


@dataclass(frozen=True)
class Reading:
    """Of one block. Powers are in the receiver's units."""

    lock: Lock
    response: Complex  # at each tone, without the strongest path's delay and phase
    leakage: complex  # the transmitter's, over the probe's RMS amplitude
    images: Images
    dc: complex | None  # the receiver's; None if no carrier offset parts it from the leakage
    signal_power: float
    noise_power: float  # within the probe's band
    distortion_power: float  # what repeats with the probe in the empty bins, scaled up to the whole band
    distortion_limit: float  # noise hides any less than this


def read_probe(samples: Complex, probe: Probe) -> Reading:
    """Measure a block. With no carrier offset, DC that is still in it counts as leakage."""
    lock, spectra = lock_on(samples, probe)
    mean, frequencies = spectra.mean(axis=0), probe.bins / probe.period
    (delay,), (gain,) = strongest_delay(mean[None, probe.bins] / probe.cells, probe.bins, probe.period, 16)
    turn = gain / abs(gain)
    path = turn * phasor(-delay * frequencies)
    response = mean[probe.bins] / probe.cells / path
    curve, clean = fit_curve(frequencies, response)
    if power(response - curve(frequencies))[clean].sum() > _MOST_UNEXPLAINED * power(response[clean]).sum():
        raise CalibrationError(
            "What arrives does not fit the probe: it is too weak, another signal covers it, or the link has echoes "
            "more than 20 samples from its strongest path. Calibrate over a cable, at a higher level."
        )
    mirrored = probe.cells.conj() * turn * phasor(delay * frequencies)
    image_curve, clean_mirror = fit_curve(-frequencies, mean[-probe.bins] / mirrored)
    clean &= clean_mirror

    wanted = probe.cells * curve(frequencies) * path
    # Tones that a spur has hit, or whose image it has hit, take no part in the comparison.
    shape = lock.replay(probe.synthesise(probe.bins, wanted * clean))
    error = samples[: len(shape)] - lock.replay(probe.synthesise(probe.bins, wanted) + mean[0])
    image_shape = lock.replay(probe.synthesise(-probe.bins, mirrored * curve(-frequencies) * clean))
    images = compare(error, image_shape, shape)
    dc = None
    if abs(lock.cfo) * len(error) > _DC_APART_CYCLES:
        window = np.hanning(len(error))
        dc = complex(np.average(error - images.tx_image(0) * image_shape, weights=window))

    noise = 2 * float(spectra[:, -probe.bins].var(axis=0).sum())
    unexplained = power(mean[-probe.bins] - mirrored * image_curve(-frequencies))[clean_mirror]
    return Reading(
        lock=lock,
        response=np.where(clean, response, curve(frequencies)),
        leakage=complex(mean[0] / (turn * curve(np.zeros(1))[0])),
        images=images,
        dc=dc,
        signal_power=float(power(wanted).sum()),
        noise_power=noise,
        distortion_power=2 * len(probe.bins) * float(unexplained.mean()) - noise / len(spectra),
        distortion_limit=4 * noise / len(spectra) / float(np.sqrt(len(probe.bins))),
    )


@dataclass(frozen=True)
class Summary:
    """Several blocks together."""

    cfo: float
    clock_ppm: float
    curve: Curve
    leakage: complex
    images: Images
    dc: complex | None
    signal_power: float
    noise_power: float


def summarise(blocks: Iterable[Complex], probe: Probe) -> Summary:
    """Read each block, and average."""
    readings = [read_probe(block, probe) for block in blocks]
    frequencies, first = probe.bins / probe.period, readings[0].response
    dcs = [reading.dc for reading in readings if reading.dc is not None]
    responses = []
    for reading in readings:
        # Blocks may disagree on which of two paths is the stronger.
        (delay,), (gain,) = strongest_delay((reading.response * first.conj())[None], probe.bins, probe.period, 16)
        responses.append(reading.response * phasor(delay * frequencies) * abs(gain) / gain)
    return Summary(
        cfo=float(np.mean([reading.lock.cfo for reading in readings])),
        clock_ppm=float(np.mean([reading.lock.clock_ppm for reading in readings])),
        curve=fit_curve(frequencies, np.mean(responses, axis=0))[0],
        leakage=complex(np.mean([reading.leakage for reading in readings])),
        images=averaged([reading.images for reading in readings]),
        dc=complex(np.mean(dcs)) if dcs else None,
        signal_power=float(np.mean([reading.signal_power for reading in readings])),
        noise_power=float(np.mean([reading.noise_power for reading in readings])),
    )


def loop_delay(samples: Complex, tx_position: float, probe: Probe, lock: Lock) -> float:
    """Samples from the transmitter's clock to the receiver's, within half a period of a long probe."""
    cells = Lock(lock.cfo, lock.clock_ppm).spectra(samples, probe.period)[:1, probe.bins]
    (delay,), _ = strongest_delay(cells / probe.cells, probe.bins, probe.period, 8)
    return float((delay + tx_position + probe.period / 2) % probe.period - probe.period / 2)
