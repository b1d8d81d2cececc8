"""The matched-filter bound: cancellation with the symbols that were sent."""

from dsp.receiver.detectors.cancellation import cancel
from dsp.receiver.link import Detection, Link


def detect(link: Link) -> Detection:
    if link.sent is None:
        raise ValueError('the "bound" detector needs the sent symbols')
    return cancel(link, link.sent)
