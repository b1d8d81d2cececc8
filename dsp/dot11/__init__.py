"""A receiver for legacy 802.11a/g/p packets."""

from dsp.dot11.fields import LONGEST_PACKET_SAMPLES, SYMBOL_SAMPLES
from dsp.dot11.receive import Packet, receive_packets

__all__ = ["LONGEST_PACKET_SAMPLES", "SYMBOL_SAMPLES", "Packet", "receive_packets"]
