"""Measuring and correcting the faults of a radio."""
