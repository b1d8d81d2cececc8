"""Errors that the command line shows as one message. Each says what was wrong, where, and what to do."""


class OtfsError(Exception):
    """A failure with a known cause (exit status 1)."""


class InputError(OtfsError):
    """A campaign, option or file that cannot be used (exit status 2)."""


class RadioError(OtfsError):
    """A radio or its driver library failed (exit status 1)."""
