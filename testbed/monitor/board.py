"""From one capture after another to what is shown: the running counts, the hint and the page's state."""

import math
import time
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any

from testbed.campaign.transmission import rate_ratio
from testbed.measure.marks import UNUSABLE
from testbed.monitor.feed import Setup, Taken
from testbed.monitor.hints import TARGET_DBFS, Seen, hint
from testbed.monitor.levels import levels_of
from testbed.monitor.pictures import spectrum
from testbed.offline.decode_plan import Recording
from testbed.workers import on_one_thread

RECENT_CAPTURES = 10
_HISTORY_S = 60


@dataclass
class _Run:
    """The captures since the setup last changed."""

    setup: Setup
    recent: deque[Seen] = field(default_factory=lambda: deque(maxlen=RECENT_CAPTURES))
    recent_counts: deque[Counter[tuple[str, str]]] = field(default_factory=lambda: deque(maxlen=RECENT_CAPTURES))
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)  # by waveform and by what is counted
    heard: bool = False

    def add(self, seen: Seen) -> None:
        """Frames count as lost only once the transmitter is known to be on, and never for the device's own faults."""
        self.heard |= seen.reading.found
        counts = Counter[tuple[str, str]]()
        if (self.heard or self.setup.sends) and not seen.levels.flags & UNUSABLE:
            for each in seen.reading.waveforms:
                counts[each.name, "frames"], counts[each.name, "frames_lost"] = each.frames, each.lost
                counts[each.name, "frame_errors"] = each.frame_errors
        self.recent.append(seen)
        self.recent_counts.append(counts)
        self.counts.update(counts)

    def counted(self, waveform: str) -> dict[str, Any]:
        frames, errors = (sum(each[waveform, key] for each in self.recent_counts) for key in ("frames", "frame_errors"))
        totals = {key: self.counts[waveform, key] for key in ("frames", "frame_errors", "frames_lost")}
        return totals | {"recent_fer": errors / frames if frames else None}


class Board:
    def __init__(self) -> None:
        self._run: _Run | None = None
        self._history: deque[tuple[float, float | None, float | None]] = deque()

    def add(self, taken: Taken) -> tuple[dict[str, Any], dict[str, Any]]:
        """The capture's summary, and what the page needs besides. Both are strict JSON."""
        setup, block, samples = taken.setup, taken.block, taken.block.samples
        radio = setup.campaign.radio
        ratio = rate_ratio(setup.sample_rate_hz, radio.bandwidth_hz)
        recording = Recording(lambda start, stop: samples[start:stop], len(samples), ratio, lambda: dict(block.truth))
        levels, reading = (
            levels_of(block, simulated=radio.is_loopback),
            on_one_thread(lambda: taken.link.read(recording)),
        )
        if self._run is None or self._run.setup != setup:
            self._run = _Run(setup)
        self._run.add(Seen(levels, reading))
        summary = {
            "capture": taken.number,
            "time_utc": taken.time_utc,
            "point": setup.point,
            "tx_gain_db": setup.tx_gain_db if setup.sends else None,
            "rx_gain_db": setup.rx_gain_db,
            "level_dbfs": _rounded(levels.level_dbfs),
            "peak_iq_dbfs": _rounded(levels.peak_dbfs),
            "clipped": levels.clipped,
            "flags": sorted(levels.flags),
            "snr_db": _rounded(reading.snr_db),
            "cfo_hz": _rounded(reading.cfo_hz),
            "waveforms": {
                each.name: {"snr_db": _rounded(each.snr_db), "cfo_hz": _rounded(each.cfo_hz)}
                | self._run.counted(each.name)
                for each in reading.waveforms
            },
            "hint": hint(setup, self._run.recent),
        }
        return summary, {
            "source": setup.source,
            "carrier_hz": setup.carrier_hz,
            "sample_rate_hz": setup.sample_rate_hz,
            "band_hz": [radio.offset_hz - radio.bandwidth_hz / 2, radio.offset_hz + radio.bandwidth_hz / 2],
            "has_bits": not setup.campaign.frame.file,
            "target_dbfs": TARGET_DBFS,
            "recent_captures": RECENT_CAPTURES,
            "spectrum_db": spectrum(samples),
            "history_s": _HISTORY_S,
            "history": self._remembered(_rounded(levels.level_dbfs), _rounded(reading.snr_db)),
            "pictures": [{"waveform": each.name} | each.pictures for each in reading.waveforms],
        }

    def _remembered(self, level_dbfs: float | None, snr_db: float | None) -> list[list[float | None]]:
        """The last minute as [seconds from now, level, SNR]."""
        now = time.monotonic()
        self._history.append((now, level_dbfs, snr_db))
        while self._history[0][0] < now - _HISTORY_S:
            self._history.popleft()
        return [[round(then - now, 2), *values] for then, *values in self._history]


def _rounded(value: float | None) -> float | None:
    return round(value, 2) if value is not None and math.isfinite(value) else None
