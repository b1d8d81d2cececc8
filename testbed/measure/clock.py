"""The computer's UTC, which steps and captures go by."""

import math
import os
import time

from testbed.errors import InputError

OFFSET_VARIABLE = "OTFS_CLOCK_OFFSET_S"
_FURTHEST_S = 1e9


def now_s() -> float:
    """Seconds since 1970. The variable's seconds are added, to correct a clock or to rehearse with a wrong one."""
    text = os.environ.get(OFFSET_VARIABLE, "").strip()
    try:
        offset_s = float(text or 0)
    except ValueError:
        offset_s = math.nan
    if not abs(offset_s) < _FURTHEST_S:
        raise InputError(f"{OFFSET_VARIABLE} is {text[:40]!r}. It must be a number of seconds, such as -1.5.")
    return time.time() + offset_s
