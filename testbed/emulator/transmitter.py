"""What an emulated radio sends: a repeating waveform, or a queue of samples on the air's clock."""

import math
import time
from collections import deque
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsp.arrays import Complex, complex_noise, phasor
from testbed.emulator.clock import POLL_S, Clock
from testbed.emulator.faults import Faults
from testbed.emulator.mixer import Mixer

QUEUE_SAMPLES = 1 << 18
PATIENCE_S = 2.0  # wall time for which receivers wait on a burst that has run dry
JUNK_SAMPLES = 2048
_HISTORY_SAMPLES = 1 << 14  # kept behind the receivers, for their filters
_MAX_PIECES = 1 << 13
_STUCK_CARRIER = 0.05
_TONE = 0.5 * phasor(np.arange(2048) / 8)


@dataclass(frozen=True)
class Event:
    """Something that happened to a transmission."""

    kind: Literal["underflow", "late", "ended"]
    time_s: float


class Transmitter:
    """One radio's transmit side, from `Air.transmitter()`. It starts powered down. Full scale is 1.0."""

    def __init__(self, clock: Clock, faults: Faults, rng: np.random.Generator) -> None:
        self._clock, self._faults, self._rng = clock, faults, rng
        self.carrier_hz, self.sample_rate_hz, self.gain_db = 2.4e9, 1e6, 0.0
        self.mixer = Mixer()
        self.filter_gain = 1.0  # on the samples, and not on the leakage
        self.test_tone = False  # a tone replaces the samples
        self.queue_samples = QUEUE_SAMPLES  # how far a program can write ahead
        self.reserve_samples = math.inf  # how far the real device's driver would let it
        self.leakage_turn: complex = 1  # what the last calibration left of the leakage's phase
        self.calibrations: deque[tuple[float, float]] = deque(maxlen=1000)  # the carrier and the gain at each
        self._tone: tuple[int, float] | None = None  # the first sample and the gain of a calibration that is heard
        self._powered = self._gated = self._stuck = False
        self._cycle: Complex | None = None
        self._phase = 0
        self._queue: deque[tuple[int, Complex]] = deque()  # first sample's number on the air's clock, samples
        self._end = 0  # the number of the sample after the last one queued
        self._burst: Literal["none", "expected", "open", "dry", "dropped"] = "none"
        self._burst_start = 0
        self._junk: tuple[int, Complex] | None = None
        self._wanted_since: float | None = None
        self._events: deque[Event] = deque(maxlen=1000)

    def tune(
        self,
        *,
        carrier_hz: float | None = None,
        sample_rate_hz: float | None = None,
        gain_db: float | None = None,
        mixer: Mixer | None = None,
    ) -> None:
        """Change any of the settings. `gain_db` is relative to the door's reference gain. A new rate ends a burst."""
        with self._clock.changed:
            if sample_rate_hz is not None and sample_rate_hz != self.sample_rate_hz:
                self.sample_rate_hz, self._tone = sample_rate_hz, None
                self._drop_queue()
            self.carrier_hz = self.carrier_hz if carrier_hz is None else carrier_hz
            self.gain_db = self.gain_db if gain_db is None else gain_db
            self.mixer = mixer or self.mixer

    def power(self, on: bool, *, gated: bool = False) -> None:
        """Power the LO up or down. While up it leaks, samples or not; if `gated`, as on a USRP, only during bursts."""
        with self._clock.changed:
            self._powered, self._gated = on, gated
            self._stuck = self._stuck and on

    def calibrate(self) -> None:
        """Send a tone at the present gain in place of the samples, even if powered down. The leakage then differs.

        The call that caused this returns only afterwards, so no capture hears it but one that is running.
        """
        with self._clock.changed:
            self.calibrations.append((self.carrier_hz, self.gain_db))
            self.leakage_turn = complex(np.exp(2j * np.pi * self._rng.random()))
            if self._clock.followed:
                self._tone = self._now(), self.gain_db
                self._clock.advance(self._clock.now_s + len(_TONE) / self.sample_rate_hz)

    @property
    def on(self) -> bool:
        """Whether anything leaves the antenna or is queued to, if only the LO's leakage."""
        with self._clock.changed:
            return self.radiates(self._clock.now_s)

    def repeat(self, waveform: Complex) -> None:
        """Send `waveform` again and again (a cyclic buffer), until `stop`. Receivers join it at a random place."""
        with self._clock.changed:
            self._drop_queue()
            self._cycle = np.array(waveform, np.complex64) if len(waveform) else None
            self._phase = int(self._rng.integers(max(len(waveform), 1)))
            self._begin(self._now())

    def expect(self) -> None:
        """Announce a burst, so that receivers wait for samples that are still on their way here."""
        with self._clock.changed:
            if self._burst == "none":
                self._burst, self._wanted_since = "expected", None

    def write(self, samples: Complex, timeout_s: float, *, at_s: float | None = None, end_burst: bool = False) -> int:
        """Queue samples to be sent once, and return how many found room within `timeout_s`.

        They follow the last ones without a gap, or leave at air time `at_s`. Receivers wait for the samples of a burst
        until a write with `end_burst` has been taken whole, so give that for a one-shot buffer.
        """
        with self._clock.changed:
            self._cycle = None
            if self._burst == "dropped" and at_s is None:
                self._clock.changed.wait(min(timeout_s, POLL_S, len(samples) / self.sample_rate_hz))
                self._burst = "none" if end_burst else "dropped"
                return len(samples)
            fresh = at_s is not None or self._burst != "open"
            if len(samples) and not self._clock.wait(lambda: self._room(fresh) > 0, timeout_s):
                return 0
            taken = min(len(samples), max(self._room(fresh), 0))
            if taken and not self._enqueue(np.array(samples[:taken], np.complex64), at_s):
                self._burst = "none" if end_burst else "dropped"
                return len(samples)
            if end_burst and taken == len(samples):
                self._burst = "none"
                self._events.append(Event("ended", max(self._end, self._now()) / self.sample_rate_hz))
            self._clock.changed.notify_all()
            return taken

    def wait_for_room(self, count: int, timeout_s: float) -> bool:
        """Whether, within `timeout_s`, the queue could take `count` more samples whole."""
        with self._clock.changed:
            return self._clock.wait(lambda: self._room(self._burst != "open") >= count, timeout_s)

    def stop(self) -> None:
        """Drop the cyclic waveform, all that is queued and its events. The LO stays as it is."""
        with self._clock.changed:
            self._cycle = None
            self._events.clear()
            self._drop_queue()

    def next_event(self, timeout_s: float = 0.0) -> Event | None:
        """The oldest event not yet taken, waiting up to `timeout_s` for one."""

        def due() -> list[Event]:
            if self._burst != "open":
                self._clock.idle(self._end / self.sample_rate_hz)
            return [event for event in self._events if round(event.time_s * self.sample_rate_hz) <= self._now()]

        with self._clock.changed:
            if not self._clock.wait(lambda: bool(due()), timeout_s):
                return None
            event = due()[0]
            self._events.remove(event)
            return event

    # The rest is for the air and its receivers, which hold the clock's lock.

    def sending(self, from_s: float) -> bool:
        """Whether there are samples to send from this air time on."""
        return (
            self._cycle is not None or self._burst in ("open", "dry") or self._end > round(from_s * self.sample_rate_hz)
        )

    def radiates(self, from_s: float) -> bool:
        """Whether the carrier is on at this air time or later."""
        return self._powered and (self.sending(from_s) or self._stuck or not self._gated)

    def calibrating(self, from_s: float) -> bool:
        """Whether a calibration's tone is on the air at this air time or later."""
        return self._tone is not None and self._tone[0] + len(_TONE) > from_s * self.sample_rate_hz

    def runs_dry_in(self, pause_s: float) -> bool:
        """Whether a pause this long in the program's writes would leave a gap on the real device."""
        return self._burst == "open" and self.reserve_samples < pause_s * self.sample_rate_hz

    def known_until_s(self) -> float:
        """The air time up to which it is settled what this transmitter sends."""
        if self._burst not in ("open", "expected"):
            return math.inf
        return (self._end if self._burst == "open" else max(self._end, self._now())) / self.sample_rate_hz

    def hurry(self) -> None:
        """Note that a receiver is waiting for samples. A burst that keeps it waiting too long has underflowed."""
        wall = time.monotonic()
        if self._wanted_since is None:
            self._wanted_since = wall
        elif wall - self._wanted_since > PATIENCE_S:
            if self._burst == "open":
                self.underflow()
            self._burst = "dry" if self._burst == "open" else "none"

    def underflow(self) -> None:
        """Report a gap in the transmission."""
        self._events.append(Event("underflow", self._clock.now_s))

    def emitted(self, start: int, stop: int) -> Complex:
        """Samples `start` to `stop` of the air's clock at this transmitter's rate, before its gain."""
        if self._cycle is not None:
            samples = self._cycle[(np.arange(start, stop) + self._phase) % len(self._cycle)]
        else:
            samples = np.full(stop - start, _STUCK_CARRIER if self._stuck else 0, np.complex64)
        _overlay(samples, start, [*self._queue, *([self._junk] if self._junk else [])])
        if self.test_tone:
            samples = _TONE[np.arange(start, stop) % len(_TONE)]
        samples *= self.filter_gain * self._powered
        if self._tone:
            first, gain_db = self._tone
            _overlay(samples, start, [(first, _TONE * 10 ** ((gain_db - self.gain_db) / 20))])
        return samples

    def _now(self) -> int:
        return round(self._clock.now_s * self.sample_rate_hz)

    def _room(self, fresh: bool) -> int:
        """Free places in the queue. A fresh burst gets its own, so that a program can line up a few."""
        self._clock.idle(self._end / self.sample_rate_hz)
        kept = round(self._clock.kept_from_s * self.sample_rate_hz)
        while self._queue and self._queue[0][0] + len(self._queue[0][1]) < kept - _HISTORY_SAMPLES:
            self._queue.popleft()
        if len(self._queue) >= _MAX_PIECES and self._end > kept:
            return 0
        if fresh:
            waiting = sum(min(len(piece), max(first + len(piece) - kept, 0)) for first, piece in self._queue)
            return min(self.queue_samples, 4 * self.queue_samples - waiting)
        return self.queue_samples - max(self._end - max(kept, self._burst_start), 0)

    def _enqueue(self, samples: Complex, at_s: float | None) -> bool:
        """Put samples on the clock. False if their time has passed."""
        first = max(self._end, self._now())
        if at_s is not None:
            asked = round(at_s * self.sample_rate_hz)
            if self._faults.strikes("late-burst") or asked < first:
                self._events.append(Event("late", self._clock.now_s))
                return False
            first = asked
        elif self._burst == "open":
            first = self._end
        if self._burst in ("none", "expected", "dropped"):
            self._begin(first)
        if self._burst != "open" or first > self._end:
            self._burst_start = first
        self._queue.append((first, samples))
        self._burst, self._end, self._wanted_since = "open", first + len(samples), None
        return True

    def _begin(self, first: int) -> None:
        self._stuck |= self._faults.strikes("carrier")
        self._junk = (first, complex_noise(self._rng, (JUNK_SAMPLES,))) if self._faults.strikes("junk") else None

    def _drop_queue(self) -> None:
        self._queue.clear()
        self._burst, self._end, self._junk = "none", 0, None
        self._clock.changed.notify_all()


def _overlay(samples: Complex, start: int, pieces: list[tuple[int, Complex]]) -> None:
    """Write pieces, each with its first sample's number, over the samples that begin at number `start`."""
    for first, piece in pieces:
        low, high = max(first, start), min(first + len(piece), start + len(samples))
        if low < high:
            samples[low - start : high - start] = piece[low - first : high - first]
