"""Fixes in order of time, and what lies between them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Mask, Real

_RADIUS_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # WGS 84
_LEAST_GAP_S, _GAP_INTERVALS = 10.0, 3  # A pause longer than both this time and this many usual intervals is a gap.
_REACH_S = 1.0  # for which the fix beside a gap or an end still holds
_LEAST_CHORD_S = 1.0  # over a shorter time, the noise of the positions would read as speed
_SAMPLES = np.linspace(-0.5, 0.5, 11)


class Fix(NamedTuple):
    """NaN stands for what the log does not give."""

    time_s: float  # since 1970, UTC
    latitude_deg: float
    longitude_deg: float
    speed_kmh: float


@dataclass(frozen=True, eq=False)
class Track:
    """Each is [fixes]. Whatever is asked about a time outside the track or in a gap is NaN."""

    time_s: Real
    latitude_deg: Real
    longitude_deg: Real
    speed_kmh: Real  # as logged

    @property
    def has_positions(self) -> bool:
        return bool(np.isfinite(self.latitude_deg).any())

    def covers(self, times_s: ArrayLike) -> Mask:
        return np.isfinite(self._piece(np.asarray(times_s, float))[0])

    def place(self, times_s: ArrayLike) -> tuple[Real, Real]:
        """Latitude and longitude."""
        latitude, longitude = (self._at(np.asarray(times_s, float), each) for each in self._angles)
        return latitude, (longitude + 180) % 360 - 180

    def mean_speed_kmh(self, times_s: ArrayLike, window_s: float) -> Real:
        """Over a window about each time: as logged, and where it is not, from the positions."""
        times_s = np.asarray(times_s, float)
        logged = np.interp(self._around(times_s, window_s), self.time_s, self.speed_kmh).mean(axis=-1)
        return np.where(np.isfinite(logged), logged, self.moved_kmh(times_s, window_s))

    def moved_kmh(self, times_s: Real, window_s: float) -> Real:
        """The mean speed from the positions alone."""
        window_s = max(window_s, _LEAST_CHORD_S)
        chords = int(min(window_s // _LEAST_CHORD_S, 10))
        around = self._around(times_s, window_s, np.linspace(-0.5, 0.5, chords + 1))
        metres = np.linalg.norm(np.diff(self._points(around), axis=-2), axis=-1).sum(axis=-1)
        seconds = around[..., -1] - around[..., 0]
        return 3.6 * metres / np.where(seconds > 0, seconds, np.nan)

    def mean_distance_m(self, times_s: ArrayLike, window_s: float, origin: tuple[float, float]) -> Real:
        """In a straight line, with heights left out."""
        points = self._points(self._around(np.asarray(times_s, float), window_s))
        return np.linalg.norm(points - earth_centred(*origin), axis=-1).mean(axis=-1)

    @cached_property
    def _angles(self) -> tuple[Real, Real]:
        return self.latitude_deg, np.unwrap(self.longitude_deg, period=360)

    @cached_property
    def pieces(self) -> tuple[Real, Real]:
        """The first and the last time of each run of fixes with no gap."""
        pauses = np.diff(self.time_s)
        usual = np.sort(pauses)[(len(pauses) - 1) // 2]
        gaps = np.flatnonzero(pauses > max(_LEAST_GAP_S, _GAP_INTERVALS * usual))
        return self.time_s[np.append(0, gaps + 1)], self.time_s[np.append(gaps, -1)]

    def _piece(self, times_s: Real) -> tuple[Real, Real]:
        firsts, lasts = self.pieces
        index = np.maximum(np.searchsorted(firsts - _REACH_S, times_s, side="right") - 1, 0)
        inside = (times_s >= firsts[index] - _REACH_S) & (times_s <= lasts[index] + _REACH_S)
        return np.where(inside, firsts[index], np.nan), np.where(inside, lasts[index], np.nan)

    def _around(self, times_s: Real, window_s: float, shares: Real = _SAMPLES) -> Real:
        """[..., shares]: times across each window, kept to its own piece."""
        first, last = (each[..., None] for each in self._piece(times_s))
        return np.clip(np.clip(times_s[..., None], first, last) + window_s * shares, first, last)

    def _at(self, times_s: Real, values: Real) -> Real:
        return np.interp(np.clip(times_s, *self._piece(times_s)), self.time_s, values)

    def _points(self, times_s: Real) -> Real:
        return earth_centred(*(np.interp(times_s, self.time_s, each) for each in self._angles))


def earth_centred(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Real:
    """[..., 3] in metres, on the ellipsoid."""
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    normal = _RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    across, up = normal * np.cos(latitude), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.stack([across * np.cos(longitude), across * np.sin(longitude), up], axis=-1)


def east_and_north_m(latitude_deg: Real, longitude_deg: Real, origin: tuple[float, float]) -> tuple[Real, Real]:
    """On the plane that touches the earth at `origin`."""
    (sin_lat, sin_lon), (cos_lat, cos_lon) = np.sin(np.radians(origin)), np.cos(np.radians(origin))
    apart = earth_centred(latitude_deg, longitude_deg) - earth_centred(*origin)
    return apart @ np.array([-sin_lon, cos_lon, 0]), apart @ np.array([-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat])
