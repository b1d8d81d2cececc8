"""Convolutional codes, the 5G NR LDPC code and the CRC. LLR = log P(0)/P(1); arrays have a leading frame axis."""

from dsp.coding.code import Code, encode, parse_code
from dsp.coding.crc import crc32
from dsp.coding.decoding import Decoded, decode

__all__ = ["Code", "Decoded", "crc32", "decode", "encode", "parse_code"]
