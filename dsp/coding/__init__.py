"""Convolutional codes, their BCJR decoder and the CRC. LLR = log P(0)/P(1); arrays have a leading frame axis."""

from dsp.coding.bcjr import Decoded, decode
from dsp.coding.code import Code, encode, parse_code
from dsp.coding.crc import crc32

__all__ = ["Code", "Decoded", "crc32", "decode", "encode", "parse_code"]
