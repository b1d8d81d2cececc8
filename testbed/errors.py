"""Errors that the command line shows as one message. Each says what was wrong, where, and what to do."""

from importlib import import_module
from types import ModuleType


class OtfsError(Exception):
    """A failure with a known cause (exit status 1)."""


class InputError(OtfsError):
    """A campaign, option or file that cannot be used (exit status 2)."""


class RadioError(OtfsError):
    """A radio or its driver library failed (exit status 1)."""


def require_extra(module: str, extra: str) -> ModuleType:
    """Import a module that one of the package's extras installs, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise OtfsError(
            f'This needs the "{extra}" extra ({error}). In the clone of otfs-testbed, run: pip install ".[{extra}]"'
        ) from error
