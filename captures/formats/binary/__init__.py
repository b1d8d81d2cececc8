"""Formats of recorders and instruments: runs of interleaved I and Q, with or without a description."""
