"""From blocks of the received probe to corrections, and to the figures that describe a link."""

import math
from dataclasses import dataclass

import numpy as np

from calibration.apply import without_image
from calibration.images import Method, receiver_image
from calibration.probe import Probe
from calibration.profile import Corrections
from calibration.reading import Summary, summarise
from calibration.response import equaliser
from dsp.arrays import Complex, Real, power

_JUDGED = 26 / 64 / 0.42  # of the probe's band: what the outermost subcarriers of a frame reach
_RESPONSE_POINTS = 105


def decibels(ratio: float) -> float:
    """Of a power. Nothing at all is -200 dB, which JSON can hold."""
    return 10 * math.log10(max(ratio, 1e-20))


@dataclass(frozen=True)
class Derived:
    corrections: Corrections
    method: Method
    before: Summary


def derive(
    blocks: list[Complex], probe: Probe, amplitude: float, quiet_dc: complex, noise_image: complex | None
) -> Derived:
    """Corrections for a link that gave `blocks` for the probe at this RMS `amplitude`.

    `quiet_dc` and `noise_image` are what the receiver showed with the transmitter off.
    """
    before = summarise((block - quiet_dc for block in blocks), probe)
    dc = quiet_dc + (before.dc or 0)
    rx_image, method = receiver_image(before.images, noise_image)
    # The receiver's image blurs all else a little, so the rest is read with it taken out.
    rest = summarise((without_image(block, rx_image, dc) for block in blocks), probe)
    left = 0j if method == "noise" else receiver_image(rest.images, None)[0]
    corrections = Corrections(
        tx_image=0j if method == "none" else rest.images.tx_image(left),
        tx_leakage=rest.leakage * amplitude,
        rx_image=rx_image + left,
        rx_dc=dc + (rest.dc or 0),
        equaliser=equaliser(rest.curve, _band(probe), rest.cfo),
    )
    return Derived(corrections, method, before)


def _band(probe: Probe) -> float:
    return float(abs(probe.bins).max() / probe.period)


def response_frequencies(probe: Probe) -> Real:
    """Where the response is reported, in cycles a sample."""
    return np.linspace(-1, 1, _RESPONSE_POINTS) * _band(probe) * _JUDGED


def figures(link: Summary, probe: Probe, quiet_dc: complex, headroom: float) -> dict[str, float | list[float]]:
    """The faults of a link whose blocks had `quiet_dc` taken out. The carrier is `headroom` times the probe's power."""
    gains = power(link.curve(response_frequencies(probe)))
    response_db = [decibels(gain / gains.mean()) for gain in gains]
    return {
        "image_dbc": decibels(link.images.power),
        "dc_dbc": decibels(abs(quiet_dc + (link.dc or 0)) ** 2 / (link.signal_power * headroom)),
        "leakage_dbc": decibels(abs(link.leakage) ** 2 / headroom),
        "flatness_db": max(response_db) - min(response_db),
        "response_db": [round(value, 3) for value in response_db],
    }
