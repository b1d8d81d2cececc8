"""A measured channel on an endless stream of samples.

It plays in real time, run after run and then from the start. Nothing is interpolated from one run to the next, so the
channel jumps there. The jump is put in the silence before a frame that would not fit in what is left of its run.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from dsp.arrays import Complex, Integers, power
from dsp.channel.delay import DelayLine
from dsp.channel.paths import Paths
from dsp.channel.replay import Replay

_SILENCE = 96  # samples at the frame's rate
_QUIET = 1e-3  # of the signal's power
_PIECE = 48  # snapshots that one set of rays serves
_FOR_EVER = 2**62


class Player:
    """Its output does not depend on how the input is cut up."""

    def __init__(self, replay: Replay, line: DelayLine, signal_power: float) -> None:
        self._replay, self._line, rate_hz = replay, line, line.sample_rate_hz
        self._lengths = np.clip(replay.snapshots.durations_s * rate_hz + 1, 1, _FOR_EVER).astype(np.int64)
        self._piece = math.ceil(_PIECE * replay.interval_s * rate_hz) if replay.interval_s else _FOR_EVER
        self._silence, self._threshold = round(_SILENCE * replay.fir_spacing_s * rate_hz), _QUIET * signal_power
        self._run = self._position = self._count = 0
        self._onset, self._last_loud = 0, -_FOR_EVER  # on the stream's count
        self._heard = False  # whether a frame has met this run
        self._frames: deque[int] = deque(maxlen=2)  # the lengths of the latest
        self._fitted: tuple[tuple[int, int], Paths] | None = None

    def apply(self, sent: Complex, history: Complex, out: Complex) -> None:
        """Fill `out` as `DelayLine.apply` would from `history`. `sent` shows where the frames are."""
        line, span = self._line, len(history) - len(out)
        for begin, end in self._pieces(sent):
            piece, first = divmod(self._position, self._piece)
            knots = line.knots(self._paths(piece), first, end - begin)[0]
            line.apply(history[begin : end + span], knots, first, out[begin:end])

    def _pieces(self, sent: Complex) -> Iterator[tuple[int, int]]:
        """Ranges of samples that one set of rays serves. Run and position are those of the range's first sample."""
        loud: Integers = np.r_[self._last_loud, self._count + np.flatnonzero(power(sent) > self._threshold)]
        silences = np.flatnonzero(np.diff(loud) > self._silence)
        edges = [0, *(loud[silences + 1] - self._count).tolist(), len(sent)]
        for number, (begin, stop) in enumerate(itertools.pairwise(edges)):
            if number:
                self._begin_frame(self._count + begin, int(loud[silences[number - 1]]))
            while begin < stop:
                if self._position == self._lengths[self._run]:
                    now = self._count + begin
                    self._move_on(0)
                    self._heard = bool(now - loud[np.searchsorted(loud, now, "right") - 1] <= self._silence)
                room = min(self._lengths[self._run] - self._position, self._piece - self._position % self._piece)
                end = int(min(stop, begin + room))
                yield begin, end
                self._position, begin = self._position + end - begin, end
        self._count, self._last_loud = self._count + len(sent), int(loud[-1])

    def _begin_frame(self, onset: int, last_loud: int) -> None:
        """The frame is taken to be as long as those before it."""
        if last_loud >= 0:
            self._frames.append(last_loud - self._onset)
        needed = max(self._frames, default=_FOR_EVER)
        if not self._replay.interval_s or self._position + needed >= self._lengths[self._run]:
            self._move_on(needed)
        self._onset, self._heard = onset, True

    def _move_on(self, needed: int) -> None:
        """To the start of the next run that is this long, if any is. A run that met only silence is not passed over."""
        following = (self._run + self._heard) % len(self._lengths)
        fitting = np.flatnonzero(self._lengths > needed)
        self._run = int(fitting[np.searchsorted(fitting, following) % len(fitting)]) if len(fitting) else following
        self._position = 0

    def _paths(self, piece: int) -> Paths:
        if self._fitted is None or self._fitted[0] != (self._run, piece):
            length_s = self._piece / self._line.sample_rate_hz
            rays = self._replay.snapshots.rays(np.array([self._run]), np.array([piece * length_s]), length_s)
            self._fitted = (self._run, piece), Paths(self._replay, *rays)
        return self._fitted[1]
