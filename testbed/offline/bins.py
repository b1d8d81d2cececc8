"""Counting a drive's stretches by bin, and keeping the table of them that the report draws."""

import logging
import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from captures import Capture
from dsp.arrays import Real
from dsp.frame import FrameFormat, frame_format
from dsp.receiver.synchronisation.schedule import Schedule
from testbed.campaign import Point
from testbed.campaign.caveats import Caveat
from testbed.campaign.channel_tables import LEVEL_KEYS
from testbed.errors import InputError
from testbed.offline.binning import Binning, start_s
from testbed.offline.decode_plan import DecodePlan, Variant
from testbed.offline.job import Job
from testbed.offline.stretches import LocalMean, LocalMeans, Stretch, stretches_of
from testbed.offline.tables import Tables, as_columns
from testbed.offline.tasks import recording_of
from testbed.results.frames import FrameResults
from testbed.results.rows import spelling
from testbed.results.tally import Tally
from testbed.tracks.track import Fix

logger = logging.getLogger(__name__)

_POOLED_KEYS = (*LEVEL_KEYS, "radio.tx_gain_db", "radio.rx_gain_db")
_FEWEST_ROUNDS = 16  # in a window. With fewer, the mean of Rayleigh fading is unsure by more than 1 dB.
_SHORT_WINDOW = Caveat(
    f"The local mean of the SNR rests on fewer than {_FEWEST_ROUNDS} frames of each waveform, so the bins take away "
    "part of the fading. Give a longer --window, or raise frame.burst_frames."
)


@dataclass
class _Bin:
    point: Point
    tally: Tally
    signal: float = 0.0  # sums over the rounds, with the energy of lost frames
    noise: float = 0.0
    short_rounds: int = 0  # whose window held too few


@dataclass(frozen=True)
class _Followed:
    point: Point
    form: FrameFormat
    variant: Variant
    means: LocalMeans
    is_listed: bool  # in the table, which like that of the frames shows a capture's first point


class Bins:
    def __init__(self, job: Job, binning: Binning, tables: Tables) -> None:
        if binning.pool and job.campaign.channel.ebn0_by == "noise":
            raise InputError('--pool would count each capture again for each level of channel.ebn0_by = "noise".')
        self._job, self._binning, self._tables = job, binning, tables
        self._followed: dict[int, _Followed] = {}
        self._bins: dict[str, dict[float, _Bin]] = defaultdict(dict)  # by the point's values, then the middle
        self._elapsed_s = 0.0  # through the captures of a recording that has no times
        self._unplaced = 0
        self._replays: dict[int, dict[str, Any] | None] = {}  # by capture
        if track := binning.track:
            tables.add("track", {name: getattr(track, name) for name in Fix._fields})

    def add(self, capture: Capture, plan: DecodePlan, index: int, schedule: Schedule, found: FrameResults) -> None:
        """The capture as the `index`-th point of its condition received it."""
        store, point, variant = self._job.store, self._job.condition(capture).points[index], plan.variants[index]
        self._replays[capture.index] = capture.metadata.get("replay")
        if point.index not in self._followed:
            means = LocalMeans(self._binning.window_s)
            self._followed[point.index] = _Followed(point, frame_format(plan.spec), variant, means, not index)
        if index and not self._binning.by:
            return
        length_s, followed = capture.samples / capture.sample_rate_hz, self._followed[point.index]
        self._elapsed_s += length_s * (not index)
        first_s = start_s(store, capture) or self._elapsed_s - length_s
        simulated, recording = (
            capture.metadata.get("radio", {}).get("kind") == "loopback",
            recording_of(store, capture, plan),
        )
        for stretch in stretches_of(
            capture.index, simulated, first_s, plan, recording, variant.added_noise, schedule, found
        ):
            for ready in followed.means.add(stretch):
                self._count(followed, *ready)

    def finish(self) -> list[tuple[Point, Tally]]:
        """Each bin as a point, in the order of the sweep and then of the bins."""
        for followed in self._followed.values():
            for ready in followed.means.finish():
                self._count(followed, *ready)
        if self._unplaced:
            logger.warning(f"{self._unplaced:,} frames of each waveform are in no bin, since the track misses them.")
        groups = sorted(self._bins.values(), key=lambda own: min(each.point.index for each in own.values()))
        bins = [own[middle] for own in groups for middle in sorted(own)]
        for each in bins:
            tally = each.tally
            if tally.noise and each.noise:
                tally.signal, tally.noise = each.signal, each.noise
            tally.caveats += [_SHORT_WINDOW] * (self._binning.by == "snr_db" and 2 * each.short_rounds > tally.frames)
        return [(each.point, each.tally) for each in bins]

    def _count(self, followed: _Followed, stretch: Stretch, mean: LocalMean) -> None:
        binning, place = self._binning, self._place(stretch.time_s) | {"snr_db": mean.snr_db}
        rounds = stretch.rounds
        if followed.is_listed:
            self._list(followed, stretch, place, rounds)
        if binning.by is None:
            return
        if math.isnan(place[binning.by]):
            self._unplaced += rounds * followed.is_listed
            return
        values = {key: v for key, v in followed.point.values.items() if not (binning.pool and key in _POOLED_KEYS)}
        bins, middle = self._bins[spelling(values)], binning.middle(place[binning.by])
        if middle not in bins:
            point = replace(followed.point, values=values | {binning.by: middle})
            bins[middle] = _Bin(point, Tally(followed.form, followed.variant.receivers))
        own = bins[middle]
        own.tally.meet(self._replays[stretch.capture])
        own.tally.add_capture(stretch.schedule, stretch.found, simulated=stretch.simulated)
        own.short_rounds += rounds * (mean.rounds < _FEWEST_ROUNDS)
        if mean.noise is not None:
            signal, frames = stretch.energy(mean.noise)
            own.signal += rounds * signal / max(frames, 1)
            own.noise += rounds * (stretch.noise or mean.noise) * bool(frames)

    def _place(self, time_s: float) -> dict[str, float]:
        track, window_s, origin = self._binning.track, self._binning.window_s, self._binning.origin
        latitude, longitude = track.place(time_s) if track else (math.nan, math.nan)
        return {
            "latitude_deg": float(latitude),
            "longitude_deg": float(longitude),
            "speed_kmh": float(track.mean_speed_kmh(time_s, window_s)) if track else math.nan,
            "distance_m": float(track.mean_distance_m(time_s, window_s, origin)) if track and origin else math.nan,
        }

    def _list(self, followed: _Followed, stretch: Stretch, place: dict[str, float], rounds: int) -> None:
        found, waveforms = stretch.found, followed.form.spec.waveforms
        shared = {"capture": stretch.capture, "point": followed.point.index, "time_s": stretch.time_s} | place
        spreads = {name: _mean(getattr(found, name)) for name in ("delay_spread_s", "doppler_spread_hz")}
        rows = []
        for turn, waveform in enumerate(waveforms):
            errors = found.errors[found.number % len(waveforms) == turn, 0, -1]
            counts = {
                "frames": rounds,
                "frames_lost": rounds - len(errors),
                "frame_errors": rounds - np.sum(errors == 0),
            }
            rows.append(shared | spreads | {"waveform": waveform} | counts)
        self._tables.add("stretches", as_columns(rows))


def _mean(values: Real) -> float:
    return float(np.nanmean(values)) if np.isfinite(values).any() else math.nan
