"""What an emulated radio receives. Reading is what moves the air's clock."""

import math
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Integers, phasor
from testbed.campaign.schema import Campaign
from testbed.emulator.clock import Clock
from testbed.emulator.faults import Disconnected, Faults
from testbed.emulator.mixer import Mixer
from testbed.emulator.path import Arrival, Path
from testbed.emulator.swing import Swing
from testbed.emulator.transmitter import Transmitter

LOST_SAMPLES = 3001  # in an injected overflow or underflow
_BUSY_S = 0.01  # for which a busy computer writes no samples
_BLOCK_SAMPLES = (1 << 13, 1 << 16)  # the fewest and most that go through the channel at a time
_WARM_UP_SAMPLES = 1024  # rinse the channel's filters of what they held before a start
_OPEN_ENDED_SAMPLES = 1 << 16  # taken as the length of a capture that does not give its own
_FURTHEST_START_S = 3600.0  # the clock goes there for good, and would lose its precision
_LOSSES = {"overflow", "drop", "stall"}
_NOTHING: Integers = np.zeros((0, 2), np.int16)


@dataclass(frozen=True)
class Reception:
    """Contiguous samples from the ADC."""

    iq: Integers  # int16 [samples, 2], -2048 to 2047
    time_s: float  # the air time of iq[0]
    overflow: bool = False  # samples were lost between the last reception and this one
    unnoticed: bool = False  # and a driver that has no register to read would not know


class Receiver:
    """One radio's receive side, from `Air.receiver()`."""

    def __init__(
        self,
        campaign: Campaign,
        clock: Clock,
        faults: Faults,
        transmitters: Sequence[Transmitter],
        rng: np.random.Generator,
        swing: Swing,
    ) -> None:
        self._campaign, self._clock, self._faults, self._transmitters = campaign, clock, faults, transmitters
        self._rng, self._swing = rng, swing
        self._epoch_s = 0.0  # UTC at air time 0, as it seemed when this capture began
        self._lock = threading.RLock()  # taken before the clock's, and held while the channel works
        self.carrier_hz, self.sample_rate_hz, self.gain_db = 2.4e9, 1e6, 0.0
        self.mixer = Mixer()
        self._path: Path | None = None
        self._running = self._stalled = self._overflowed = self._unnoticed = False
        self._ready = _NOTHING
        self._position = 0  # the number, on the air's clock, of the next sample to go through the channel
        self._stamp = 0  # that of the next sample to be read
        self._skip = 0
        self._struck: set[str] = set()
        self._trouble_at = 0  # where in this capture the faults strike

    def tune(
        self,
        *,
        carrier_hz: float | None = None,
        sample_rate_hz: float | None = None,
        gain_db: float | None = None,
        mixer: Mixer | None = None,
    ) -> None:
        """Change any of the settings. `gain_db` is relative to the middle of the device's range."""
        with self._lock:
            self.gain_db = self.gain_db if gain_db is None else gain_db
            if carrier_hz is not None and carrier_hz != self.carrier_hz:
                self.carrier_hz, self._path = carrier_hz, None
            if mixer is not None and mixer != self.mixer:
                self.mixer, self._path = mixer, None
            if sample_rate_hz is not None and sample_rate_hz != self.sample_rate_hz:
                self.sample_rate_hz, self._path = sample_rate_hz, None
                if self._running:
                    self._move_to(self._clock.now_s)

    def start(self, *, at_s: float | None = None, length: int | None = None) -> bool:
        """Begin a capture, now or at air time `at_s`. False if that time has passed.

        Faults count captures by this call, and strike in the middle of `length` samples.
        """
        with self._lock, self._clock.changed:
            if at_s is not None and at_s > self._clock.now_s + _FURTHEST_START_S:
                raise ValueError("a capture can be scheduled an hour ahead at most")
            self.stop()
            self._clock.hold()
            if at_s is not None and (self._faults.strikes("late") or at_s < self._clock.now_s):
                return False
            names = (*_LOSSES, "underflow", "disconnect", "tone", "echo")
            self._struck = {name for name in names if self._faults.strikes(name)}
            if self._faults.strikes("busy") and any(each.runs_dry_in(_BUSY_S) for each in self._transmitters):
                self._struck.add("underflow")
            self._running, self._epoch_s = True, time.time() - self._clock.now_s
            self._clock.listen(self, self._clock.now_s)
            self._move_to(self._clock.now_s if at_s is None else at_s)
            self._trouble_at = self._stamp + (length or _OPEN_ENDED_SAMPLES) // 2
            return True

    def stop(self) -> None:
        """End the capture, so that transmitters no longer keep samples for it."""
        with self._lock, self._clock.changed:
            self._running = self._stalled = self._overflowed = False
            self._clock.leave(self)

    def read(self, count: int, timeout_s: float) -> Reception:
        """Up to `count` samples: fewer before a loss, or if a transmitter keeps them waiting for `timeout_s`.

        A receiver that is stopped or stalled gives none, after `timeout_s`. Raises `Disconnected`.
        """
        deadline = time.monotonic() + timeout_s
        with self._clock.changed:
            self._clock.wait(lambda: self._running and not self._stalled, timeout_s)
        with self._lock:
            if not self._running or self._stalled:
                return Reception(_NOTHING, self._clock.now_s)
            self._meet_trouble()
            if self._struck & {*_LOSSES, "disconnect"}:
                count = min(count, self._trouble_at - self._stamp)
            pieces, have = [self._ready], len(self._ready)
            while have < count and not self._stalled and (piece := self._produce(count - have, deadline)) is not None:
                pieces.append(piece)
                have += len(piece)
            iq = np.concatenate(pieces) if len(pieces) > 1 else self._ready
            reception = Reception(iq[:count], self._stamp / self.sample_rate_hz, self._overflowed, self._unnoticed)
            self._ready, self._overflowed, self._unnoticed = iq[count:], False, False
            self._stamp += len(reception.iq)
            return reception

    def _move_to(self, time_s: float) -> None:
        self._stamp = round(time_s * self.sample_rate_hz)
        path = self._tuned_path()
        early = _WARM_UP_SAMPLES + path.memory_samples
        self._position, self._skip, self._ready = self._stamp - early, early + path.latency_samples, _NOTHING

    def _tuned_path(self) -> Path:
        self._path = self._path or Path(self._campaign, self.carrier_hz, self.sample_rate_hz, self.mixer, self._rng)
        return self._path

    def _meet_trouble(self) -> None:
        """Lose samples if the reader has been left behind, or if a fault is due."""
        with self._clock.changed:
            if self._position + self._skip + 1 < self._clock.kept_from_s * self.sample_rate_hz:
                self._overflowed = True
                self._move_to(self._clock.now_s)
        if self._stamp < self._trouble_at:
            return
        if "disconnect" in self._struck:
            self.stop()
            raise Disconnected("the emulated radio was unplugged")
        if losses := self._struck & _LOSSES:
            self._overflowed, self._stalled, self._unnoticed = True, "stall" in losses, losses == {"drop"}
            self._struck -= losses
            self._move_to((self._position + self._skip + LOST_SAMPLES) / self.sample_rate_hz)

    def _produce(self, count: int, deadline: float) -> Integers | None:
        """Take one more block through the channel. None if its samples have not been sent by the deadline."""
        path, start = self._tuned_path(), self._position
        with self._clock.changed:
            if not self._clock.wait(lambda: self._settled(path) > start, deadline - time.monotonic()):
                return None
            wanted = min(max(count + self._skip, _BLOCK_SAMPLES[0]), _BLOCK_SAMPLES[1])
            self._position = int(min(start + wanted, self._settled(path)))
            arrival = self._gather(path, start, self._position)
            self._clock.listen(self, self._position / self.sample_rate_hz)

        def tones(length: int) -> Complex:
            return 1 + phasor((start + np.arange(length)) * 0.11)

        path_gain = self._swing.gain(self._epoch_s + start / self.sample_rate_hz)
        iq = path.digitise(arrival, path_gain, self.gain_db, tones if "tone" in self._struck else None)
        skipped = min(self._skip, len(iq))
        self._skip -= skipped
        return iq[skipped:]

    def _settled(self, path: Path) -> float:
        """The sample number up to which every transmitter has spoken. Draws the clock on toward this capture."""
        limit = math.inf
        for transmitter in self._transmitters:
            known_s = transmitter.known_until_s() - path.lookahead_s(transmitter)
            known = known_s if math.isinf(known_s) else math.floor(known_s * self.sample_rate_hz + 1e-3)
            if known <= self._position:
                transmitter.hurry()
            limit = min(limit, known)
        self._clock.listen(self, min(limit, self._position) / self.sample_rate_hz)
        return limit

    def _gather(self, path: Path, start: int, stop: int) -> Arrival:
        start_s = start / self.sample_rate_hz
        radiating = [each for each in self._transmitters if each.radiates(start_s) or each.calibrating(start_s)]
        arrival = path.gather(radiating, start, stop)
        if "echo" in self._struck:
            frame = self._campaign.frame
            delay = round(
                (frame.prefix + frame.subcarriers / 2) * self.sample_rate_hz / self._campaign.radio.bandwidth_hz
            )
            arrival.samples[:] += 0.5 * path.gather(radiating, start - delay, stop - delay).samples
        if "underflow" in self._struck:
            gap = slice(max(self._trouble_at - start, 0), max(self._trouble_at + LOST_SAMPLES - start, 0))
            arrival.samples[gap] = 0
            if start <= self._trouble_at < stop:
                for each in radiating:
                    each.underflow()
        return arrival
