"""OFDM's exact LLRs: each cell on its own, as sure as its channel is strong."""

from dsp.arrays import power
from dsp.receiver.link import Detection, Link


def detect(link: Link) -> Detection:
    gain = power(link.channel).reshape(len(link.channel), -1)
    return link.detection(link.adjoint(link.y) * (1 / (gain + 1e-20)), gain)
