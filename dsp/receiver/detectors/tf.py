"""The paper's TF algorithm: MMSE first, then parallel interference cancellation."""

from dsp.receiver.detectors.cancellation import cancel
from dsp.receiver.detectors.lmmse import estimate_symbols
from dsp.receiver.link import Detection, Link


def detect(link: Link) -> Detection:
    return estimate_symbols(link) if link.prior is None else cancel(link, link.prior[0], link.settings.sphere_group)
