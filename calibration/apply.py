"""A profile's corrections, on samples at the radio's rate."""

import numpy as np

from calibration.profile import Profile
from dsp.arrays import Complex


def without_image(samples: Complex, image: complex, offset: complex) -> Complex:
    """The x for which x + image x* + offset gives `samples`."""
    centred = np.asarray(samples, np.complex64) - offset
    return (centred - image * centred.conj()) / (1 - abs(image) ** 2) if image else centred


def predistort(waveform: Complex, profile: Profile) -> Complex:
    """What to send so that the transmitter's image and leakage cancel."""
    return without_image(waveform, profile.corrections.tx_image, profile.corrections.tx_leakage)


def correct(samples: Complex, profile: Profile) -> Complex:
    """Remove the receiver's DC and image, and flatten the link's response, with no delay.

    Up to 128 samples at either end lack their neighbours. Carrier and clock offsets drift, so they are left to the
    receiver's synchroniser.
    """
    fixes = profile.corrections
    samples = without_image(samples, fixes.rx_image, fixes.rx_dc)
    if fixes.equaliser == (1,) or not len(samples):
        return samples
    from scipy.signal import oaconvolve  # It is slow to load, and most commands never come here.

    return oaconvolve(samples, np.array(fixes.equaliser, np.complex64), mode="same")
