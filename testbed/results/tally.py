"""One point's counts, kept by independent unit and in bounded memory."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Integers, mean
from dsp.frame import FrameFormat
from dsp.receiver import ReceiverSettings
from dsp.receiver.loop import detectors_for
from dsp.receiver.synchronisation.schedule import Schedule, Status
from testbed.campaign.caveats import Caveat
from testbed.campaign.references import name_of
from testbed.results.evidence import Evidence
from testbed.results.frames import FrameResults

MAX_UNITS = 512  # more are pooled, which keeps them independent


@dataclass(frozen=True)
class Curve:
    """A result row's place in the counts."""

    waveform: str
    detector: str
    iteration: int
    at: tuple[int, int, int]


class Units:
    """Counts [units, waveforms, detectors, iterations] under one notion of what is independent."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.rounds = np.zeros(0, np.int64)
        self.bit_errors, self.frame_errors = np.zeros((0, *shape), np.int64), np.zeros((0, *shape), np.int64)

    def add(self, units: Integers, errors: Integers) -> None:
        units = units % MAX_UNITS
        if (more := int(units.max(initial=-1)) + 1 - len(self.rounds)) > 0:
            self.rounds = np.pad(self.rounds, (0, more))
            self.bit_errors, self.frame_errors = (
                np.pad(counts, ((0, more), (0, 0), (0, 0), (0, 0))) for counts in (self.bit_errors, self.frame_errors)
            )
        self.rounds += np.bincount(units, minlength=len(self.rounds))
        # Where each count that is not zero belongs, with all axes as one.
        size, wrong = math.prod(errors.shape[1:]), np.flatnonzero(errors)
        places = units[wrong // size] * size + wrong % size
        np.add.at(self.bit_errors.reshape(-1), places, errors.take(wrong))
        np.add.at(self.frame_errors.reshape(-1), places, 1)


class Tally:
    """`units` holds the counts by fading draw and, where those may depend on each other, by "capture" and by
    "payload". A payload that repeats brings its distortion again, and any fading that the transmitter gave it.
    A replayed channel also has them by "stretch", the groups of its stretches that are independent."""

    def __init__(self, form: FrameFormat, receivers: Sequence[ReceiverSettings], model: str | None = None) -> None:
        self.form, self.receivers = form, receivers
        self.model = model  # of a simulation
        waveforms = len(form.spec.waveforms)
        self._shape = (waveforms, len(receivers), receivers[0].iterations)
        self.units = {"draw": Units(self._shape)}
        self.lost, self.cut = np.zeros(waveforms, np.int64), np.zeros(waveforms, np.int64)
        self.signal = self.noise = self.distortion = 0.0  # sums over the frames
        self.captures_excluded = 0
        self.caveats: list[Caveat] = []  # of the simulator's model, or of a replayed channel
        self.evidence = Evidence()
        self.replayed: Integers | None = None  # the group of stretches that each round of the next burst meets
        self._blocks = 0
        self._by_payload = Units(self._shape)
        self._first_set_seen: set[int] = set()
        self._last_payloads: set[int] = set()

    @property
    def frames(self) -> int:
        """Of each waveform."""
        return int(self.units["draw"].rounds.sum())

    @property
    def frame_errors(self) -> Integers:
        """[waveforms, detectors, iterations]."""
        return self.units["draw"].frame_errors.sum(axis=0)

    def curves(self) -> list[Curve]:
        return [
            Curve(waveform, name_of(detector), step + 1, (turn, index, step))
            for turn, waveform in enumerate(self.form.spec.waveforms)
            for detector, index in detectors_for(self.form, waveform, self.receivers).items()
            for step in range(self.receivers[index].iterations)
        ]

    def meet(self, replay: Mapping[str, Any] | None) -> None:
        """Take in what the next capture's metadata says of its replayed channel, if it has one."""
        if replay:
            self.replayed = np.array(replay["groups"])
            self.caveats = list(dict.fromkeys([*self.caveats, *map(Caveat, replay["warnings"])]))

    def add_draws(
        self, errors: Integers, signal: float, noise: float, distortion: float = 0.0, places: Integers | None = None
    ) -> None:
        """Bit errors [rounds, waveforms, detectors, iterations], with the mean powers of a cell.

        `places` are the rounds' places in their burst, if they are not its first.
        """
        if self.replayed is not None:
            groups = self.replayed[: len(errors)] if places is None else self.replayed[places]
            self.units.setdefault("stretch", Units(self._shape)).add(groups, errors)
        self.units["draw"].add(self.frames + np.arange(len(errors)), errors)
        self.signal += signal * len(errors)
        self.noise += noise * len(errors)
        self.distortion += distortion * len(errors)

    def add_capture(self, schedule: Schedule, found: FrameResults, *, simulated: bool) -> Integers:
        """Count a capture; a lost frame has half its bits wrong. Returns the errors as `add_draws` takes them."""
        size = self._shape[0]
        counted = schedule.rounds >= 0
        sources = schedule.sources[counted]
        errors: Integers = np.empty((len(sources), *self._shape[1:]), np.int64)
        errors[:] = np.array(self.form.payload_sizes * (len(sources) // size), int)[:, None, None] // 2
        own = found.select(sources[sources >= 0])
        errors[sources >= 0] = own.errors
        errors = errors.reshape(-1, *self._shape)
        self.evidence.add(own)
        self.lost += (sources.reshape(-1, size) < 0).sum(axis=0)
        self.cut += np.bincount(schedule.numbers[schedule.status == Status.CUT] % size, minlength=size)
        places = schedule.numbers[counted][::size] // size
        if len(own.start):  # A frame too weak to be found brought next to no energy.
            distortion = float(own.signal @ own.distortion) / len(sources)
            self.add_draws(errors, float(own.signal.sum()) / len(sources), mean(own.noise), distortion, places)
        else:
            self.add_draws(errors, 0, 0, 0, places)
        if not simulated and len(errors):
            # A long recording is cut into stretches of one burst.
            blocks = self._blocks + np.arange(len(errors)) // self.form.spec.burst_frames
            self._blocks = int(blocks[-1]) + 1
            self.units.setdefault("capture", Units(self._shape)).add(blocks, errors)
        self._add_payloads(places, sources.reshape(-1, size).max(axis=1), found, errors)
        return errors

    def _add_payloads(self, places: Integers, sources: Integers, found: FrameResults, errors: Integers) -> None:
        """`places` are the rounds' places in their burst, and `sources` has a frame found in each round, or -1."""
        if not len(heard := np.flatnonzero(sources >= 0)):  # No payload is to blame for these.
            self._by_payload.add(self.frames + np.arange(len(errors)), errors)
            return
        nearest = heard[np.minimum(np.searchsorted(heard, np.arange(len(sources))), len(heard) - 1)]
        sets = found.payload_set[sources[nearest]]
        self._by_payload.add(sets + places, errors)
        payloads = set((sets * self.form.spec.burst_frames + places).tolist())
        if len(payloads) < len(places) or payloads & self._first_set_seen or payloads & self._last_payloads:
            self.units["payload"] = self._by_payload
        # Set 0 may come again in any later capture, and a step's set in the next. Others need not be remembered.
        self._last_payloads = payloads
        self._first_set_seen |= set(places[sets == 0].tolist())
