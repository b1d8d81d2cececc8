"""Radios behind one protocol."""
