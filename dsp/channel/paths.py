"""Draws of the paper's geometry-based model: each tap is a sum of rays, each ray with its own Doppler shift."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Real, phasor
from dsp.channel.kernels import sum_rays
from dsp.channel.profile import Profile
from dsp.channel.replay import Replay

_RAYS = 16
_MOST_RAYS = 256
# How fast an endless tap of one ray fades, and how fast its angle turns at most, as shares of its largest shift.
_SLOW_FADING = 1 / 500
_SLOW_TURN = 1 / 10_000


@dataclass(frozen=True)
class Paths:
    """Tap l of draw d has the gain sum_r gains[d, l, r] exp(j 2 pi dopplers_hz[d, l, r] t)."""

    profile: Profile
    gains: Complex
    dopplers_hz: Real

    def combined(self, times_s: Real, weights: Complex) -> Complex:
        """[draws, times, columns]: the taps' gains at `times_s`, times `weights` [taps, columns]."""
        return combine_taps(self.gains, self.dopplers_hz, times_s, weights)


@dataclass(frozen=True)
class _TurningPaths(Paths):
    """Tap l has the further shift shifts_hz[l] cos(2 pi (angles[l] + turns_hz[l] t)), or its magnitude if one-sided."""

    shifts_hz: Real
    angles: Real
    turns_hz: Real

    def combined(self, times_s: Real, weights: Complex) -> Complex:
        angles_rad = 2 * np.pi * (self.angles + np.outer(times_s, self.turns_hz))
        halves = np.round(angles_rad / np.pi) * [tap.spectrum == "one-sided" for tap in self.profile.taps]
        cycles = (2 * halves + np.sin(angles_rad - np.pi * halves)) * self.shifts_hz / (2 * np.pi * self.turns_hz)
        return (super().combined(times_s, np.eye(len(weights), dtype=np.complex64)) * phasor(cycles)) @ weights


def draw_paths(profile: Profile, rng: np.random.Generator, draws: int, duration_s: float = 0.0) -> Paths:
    """Independent draws, none of them normalised.

    Rays have Gaussian gains, so a tap is exactly Rayleigh. They arrive from evenly spaced angles, turned at random,
    so its autocorrelation over the draws is exactly Clarke's. Each single draw has that autocorrelation too, for 1.5
    cycles of the largest Doppler shift or for `duration_s`, whichever is longer (up to 37 cycles).

    The draws of a measured channel are stretches of it, which hold for `duration_s`.
    """
    if isinstance(profile, Replay):
        return Paths(profile, *profile.rays(draws, duration_s))
    turn_rad = 2 * math.pi * profile.max_doppler_hz * duration_s
    rays = min(_MOST_RAYS, max(_RAYS, math.ceil(turn_rad + 3 * turn_rad ** (1 / 3))))
    if profile.one_ray or not any(tap.spreads for tap in profile.taps):
        rays = 1
    gains = _gaussian_gains(rng, (draws, len(profile.taps), rays), 1 / rays)
    return _paths(profile, gains, (np.arange(rays) + rng.random((*gains.shape[:2], 1))) / rays, ("specular",))


def _gaussian_gains(rng: np.random.Generator, shape: tuple[int, ...], power: float) -> Complex:
    """`complex_noise` with the rounding that keeps a faded burst the same in every release."""
    words = rng.bit_generator.random_raw(math.prod(shape)).view(np.uint32).astype(np.float32)
    magnitude = np.sqrt(np.log((words[::2] + np.float32(0.5)) * np.float32(2**-32)) * np.float32(-power))
    angle = words[1::2] * np.float32(2 * np.pi * 2**-32)
    gains = np.empty(len(angle), np.complex64)
    gains.real, gains.imag = magnitude * np.cos(angle), magnitude * np.sin(angle)
    return gains.reshape(shape)


def draw_endless_paths(profile: Profile, rng: np.random.Generator) -> Paths:
    """One draw whose averages over time are the profile's: many rays of equal strength, no two at one frequency."""
    shape = (1, len(profile.taps), _MOST_RAYS)
    gains = phasor(rng.random(shape)) / math.sqrt(_MOST_RAYS)
    # The cosine takes each value once in half a turn, and its magnitude once in a quarter.
    turns = np.array([[0.25 if tap.spectrum == "one-sided" else 0.5] for tap in profile.taps])
    angles = turns * (np.arange(_MOST_RAYS) + rng.random(shape)) / _MOST_RAYS
    paths = _paths(profile, gains, angles, ("specular", "shift"))
    return _slowed(paths, rng) if profile.one_ray else paths


def _slowed(paths: Paths, rng: np.random.Generator) -> Paths:
    """Make each spread tap one ray, whose gain and angle hold for a frame and take every value in a long run.

    One draw kept for ever would measure one channel, and new draws would break the frames that they fall into.
    """
    largest_hz = np.array([tap.doppler_hz * tap.spreads for tap in paths.profile.taps], float)
    dopplers_hz = paths.dopplers_hz * np.where(largest_hz, _SLOW_FADING, 1)[:, None]
    turns_hz = np.where(largest_hz, abs(largest_hz), 1) * _SLOW_TURN * rng.uniform(0.5, 1, len(largest_hz))
    shifts_hz = largest_hz * (1 - _SLOW_FADING)
    return _TurningPaths(paths.profile, paths.gains, dopplers_hz, shifts_hz, rng.random(len(largest_hz)), turns_hz)


def _paths(profile: Profile, gains: Complex, angles: Real, steady: tuple[str, ...]) -> Paths:
    """Shape unit-power rays that arrive from `angles`, in turns. Taps of the `steady` kinds keep only a phase."""
    dopplers = np.cos((2 * np.pi * angles).astype(np.float32))
    for index, tap in enumerate(profile.taps):
        if tap.spectrum == "one-sided":
            dopplers[:, index] = abs(dopplers[:, index])
        elif tap.spectrum != "clarke":
            dopplers[:, index] = 1
        if tap.spectrum == "fixed" or tap.spectrum in steady:
            gains[:, index, 0] = 1 if tap.spectrum == "fixed" else np.exp(1j * np.angle(gains[:, index, 0]))
            gains[:, index, 1:] = 0
    gains *= np.array([[math.sqrt(tap.power)] for tap in profile.taps], np.float32)
    dopplers *= np.array([[tap.doppler_hz] for tap in profile.taps], np.float32)
    return Paths(profile, gains, dopplers)


def combine_taps(gains: Complex, dopplers_hz: Real, times_s: Real, weights: Complex) -> Complex:
    """[draws, times, columns]: the taps' gains at `times_s`, times `weights` [taps, columns]."""
    taps = sum_rays(gains, dopplers_hz, times_s)
    return (taps.reshape(-1, len(weights)) @ weights).reshape(*taps.shape[:2], weights.shape[1])


def frequency_response(paths: Paths, times_s: Real, frequencies_hz: Real) -> Complex:
    """The paper's per-cell channel g'[draws, symbols, subcarriers], with its transmit and receive filters."""
    delays = phasor(-np.outer(paths.profile.delays_s, frequencies_hz))
    return paths.combined(times_s, delays * paths.profile.filter_response(frequencies_hz))
