"""Errors whose message names the cause and the cure."""


class ProfileError(ValueError):
    """A calibration profile that cannot be used."""


class CalibrationError(Exception):
    """Received samples from which nothing can be measured."""
