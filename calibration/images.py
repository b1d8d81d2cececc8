"""Telling the transmitter's image from the receiver's.

With s the wanted signal as received, a block is s + tx_image t + rx_image s*, where t is the conjugate of the probe
after the same link. A carrier offset puts t and s* at different frequencies. With none they differ only by twice the
phase of the loop, so blocks taken at different phases tell them apart. Failing that, the receiver's image still shows
in its own noise, which never passed the transmitter.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsp.arrays import Complex, power

Method = Literal["probe", "noise", "none"]

_WELL_APART = 0.5
_APART = 0.005


@dataclass(frozen=True)
class Images:
    """The normal equations for [tx_image, rx_image], for a wanted signal of unit power. Blocks are averaged."""

    gram: Complex
    match: Complex

    @property
    def apart(self) -> float:
        """0 if the two images look the same, 1 if they have nothing in common."""
        return float(1 - abs(self.gram[0, 1]) ** 2 / (self.gram[0, 0] * self.gram[1, 1]).real)

    @property
    def power(self) -> float:
        """Of both images together, relative to the signal. It needs no telling apart."""
        return float(np.vdot(self.match, np.linalg.pinv(self.gram, rcond=1e-4) @ self.match).real)

    def tx_image(self, rx_image: complex) -> complex:
        """What is left for the transmitter once the receiver's share is known."""
        return complex((self.match[0] - self.gram[0, 1] * rx_image) / self.gram[0, 0])


def compare(error: Complex, mirrored: Complex, wanted: Complex) -> Images:
    """One block's equations, from what it holds besides the `wanted` signal."""
    shapes = mirrored, wanted.conj()
    energy = power(wanted).sum(dtype=np.float64)
    gram = [[(row.conj() * column).sum(dtype=np.complex128) for column in shapes] for row in shapes]
    match = [(row.conj() * error).sum(dtype=np.complex128) for row in shapes]
    return Images(np.array(gram) / energy, np.array(match) / energy)


def receiver_image(images: Images, from_noise: complex | None) -> tuple[complex, Method]:
    """The receiver's image and how it was told from the other. "none": it is the whole link's."""
    if images.apart >= (_APART if from_noise is None else _WELL_APART):
        return complex(np.linalg.solve(images.gram, images.match)[1]), "probe"
    if from_noise is not None:
        return from_noise, "noise"
    return complex(images.match[1] / images.gram[1, 1]), "none"


def averaged(blocks: list[Images]) -> Images:
    return Images(np.mean([block.gram for block in blocks], axis=0), np.mean([block.match for block in blocks], axis=0))


def image_in_noise(noise: Complex) -> complex:
    """The b that turned circular noise w into `noise` = w + b w*, from E[noise^2] / E|noise|^2 = 2 b / (1 + |b|^2)."""
    ratio = complex((noise * noise).sum(dtype=np.complex128) / power(noise).sum(dtype=np.float64))
    return ratio / (1 + math.sqrt(max(0.0, 1 - abs(ratio) ** 2)))


def tx_imbalance(image: complex) -> tuple[float, float]:
    """Gain in dB and phase in degrees of Q against I, from the image relative to what was sent."""
    return _polar((1 - image) / (1 + image))


def rx_imbalance(image: complex) -> tuple[float, float]:
    """The same from the image relative to what was received, which the imbalance has turned a little."""
    return _polar((1 - 2 * image + abs(image) ** 2) / (1 - abs(image) ** 2))


def _polar(q: complex) -> tuple[float, float]:
    return 20 * math.log10(abs(q)), math.degrees(cmath.phase(q))
