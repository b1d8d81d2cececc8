"""What each format's reader gives."""

from dataclasses import dataclass, field

from testbed.tracks.track import Fix

KMH_IN = {"km/h": 1.0, "m/s": 3.6, "knots": 1.852, "mph": 1.609344}


@dataclass
class Log:
    """The fixes as they stand in the file. Their speeds are in `unit`, if the file says which that is."""

    fixes: list[Fix]
    unit: str | None
    usual_unit: str | None = None  # of the format, where the file does not say
    notes: list[str] = field(default_factory=list)  # for the user, each to follow the file's name


class Unreadable(ValueError):
    """The cause, to follow the file's name."""
