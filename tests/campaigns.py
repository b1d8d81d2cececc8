"""Short ways to name a campaign and to read its rows."""

from testbed import load_campaign
from testbed.campaign.plan import receivers
from testbed.campaign.transmission import burst_for, format_for

PAPER = {"frame.layout": "paper", "receiver.csi": "perfect"}
TWO_PLUTOS = {"impairments.cfo_hz": 140e3, "impairments.clock_ppm": 24, "impairments.dc_dbc": -25}
SMALL = {
    "frame.symbols": 8,
    "frame.subcarriers": 32,
    "frame.prefix": 4,
    "frame.burst_frames": 8,
    "channel.model": "epa",
    "channel.max_delay_s": 4e-7,
}
COUNTS = ("point", "waveform", "detector", "iteration", "frames", "frames_lost", "frame_errors", "bit_errors")


def form_of(keys=()):
    return format_for(load_campaign(None, keys))


def burst_of(keys=()):
    return burst_for(load_campaign(None, keys))


def settings_of(keys=()):
    return receivers(load_campaign(None, keys))[0]


def counts(rows):
    return [[row[name] for name in COUNTS] for row in rows]


def last(rows, **wanted):
    """The last row with these values: a curve's last iteration, unless one is named."""
    return [row for row in rows if all(row[name] == value for name, value in wanted.items())][-1]


def errors(rows, **wanted):
    """The bit errors of the rows with these values."""
    return [row["bit_errors"] for row in rows if all(row[name] == value for name, value in wanted.items())]
