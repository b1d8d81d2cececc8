"""Measuring and correcting the faults of a radio, from samples alone. The names here are the profile and its use."""

from calibration.apply import correct, predistort
from calibration.errors import CalibrationError, ProfileError
from calibration.profile import Profile, load_profile

__all__ = ["CalibrationError", "Profile", "ProfileError", "correct", "load_profile", "predistort"]
