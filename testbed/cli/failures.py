"""How a failure becomes one message and an exit status."""

import errno
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from testbed.cli.output import ClosedOutput, note
from testbed.cli.stopping import was_asked_to_stop
from testbed.errors import InputError, OtfsError

_WRONG_PATH = (FileNotFoundError, FileExistsError, IsADirectoryError, NotADirectoryError)

# Named, not imported: a package that was never loaded cannot have raised anything. The first match counts.
_STATUS_BY_NAME = (
    ("captures", "DamageError", 1),
    ("captures", "StoreError", 2),
    ("captures", "FormatError", 2),
    ("captures", "CapturesError", 1),
    ("calibration", "ProfileError", 2),
    ("calibration", "CalibrationError", 1),
)


@contextmanager
def reported() -> Iterator[None]:
    """Turn whatever goes wrong inside into a message on standard error and an exit."""
    try:
        yield
    except ClosedOutput:
        raise SystemExit(1) from None
    except (typer.Exit, typer.Abort, typer.BadParameter):
        raise
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("OTFS_TRACEBACK", "0") not in ("", "0"):
            traceback.print_exc()
        message, status = _explain(error)
        note("\n".join([message, *getattr(error, "__notes__", ())]))
        raise SystemExit(status) from None


def _explain(error: BaseException) -> tuple[str, int]:
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted.", 1
    if isinstance(error, OtfsError):
        return f"Error: {error}", 2 if isinstance(error, InputError) else 1
    for package, name, status in _STATUS_BY_NAME:
        if isinstance(error, getattr(sys.modules.get(package), name, ())):
            return f"Error: {error}", status
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        advice = " Free some space and try again." if error.errno in (errno.ENOSPC, errno.EDQUOT) else ""
        wrong = isinstance(error, _WRONG_PATH) or (error.filename and error.errno in (errno.EACCES, errno.EROFS))
        return f"Error: {place}{error.strerror or error}.{advice}", 2 if wrong else 1
    if isinstance(error, MemoryError):
        return "Error: out of memory. Use fewer workers or a smaller frame.", 1
    if was_asked_to_stop():  # A library that is loading turns the interruption into an error of its own.
        return "Interrupted.", 1
    detail = " ".join(str(error).split())
    return f"Error: unexpected {type(error).__name__}: {detail} (set OTFS_TRACEBACK=1 to see where)", 1
