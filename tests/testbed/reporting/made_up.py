"""Results whose every number the test chooses."""

import numpy as np

from testbed.results.rows import Results

UNITS, UNIT_BITS = 20, 10**8


def row(point, ber, waveform="otfs", detector="ep", **changes):
    ebn0_db = point.get("channel.ebn0_db", 8.0)
    facts = {"point": point, "waveform": waveform, "detector": detector, "iteration": 1, "noise_added": False}
    counts = {"frames": 1000, "frames_lost": 0, "ebn0_db": ebn0_db, "ebn0_measured_db": ebn0_db}
    return facts | counts | {"ber": ber, "ber_low": ber / 2, "ber_high": 2 * ber or 1e-6} | changes


def line(at_1e4_db, levels=(2.0, 4.0, 6.0, 8.0, 10.0), point=(), **facts):
    """A curve that falls by a decade in 2 dB."""
    return [
        row({"channel.ebn0_db": x, **dict(point)}, min(1e-4 * 10 ** ((at_1e4_db - x) / 2), 0.5), **facts)
        for x in levels
    ]


def ofdm(at_1e4_db, detector="weighted", **facts):
    return line(at_1e4_db, waveform="ofdm", detector=detector, **facts)


def results(rows):
    errors = np.repeat([round(each["ber"] * UNIT_BITS) for each in rows], UNITS)
    units = {"result": np.repeat(np.arange(len(rows)), UNITS), "bit_errors": errors, "bits": errors * 0 + UNIT_BITS}
    return Results(rows, _units=units)
