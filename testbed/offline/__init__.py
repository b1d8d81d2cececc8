"""Decoding stores, block by block."""
