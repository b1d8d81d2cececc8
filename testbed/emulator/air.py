"""The one air that all emulated radios share. A door turns a driver library's requests into calls on it:

    tx, rx = air.transmitter(), air.receiver()       # once for each emulated unit, kept between connections
    tx.tune(carrier_hz=2.4e9, sample_rate_hz=10e6, gain_db=hardware_gain_db - reference_gain_db)
    rx.tune(carrier_hz=2.4e9, sample_rate_hz=10e6, gain_db=hardware_gain_db - middle_of_the_range_db)

    tx.power(True)                                   # the LO is up, and leaks until tx.power(False)
    tx.repeat(waveform)                              # a cyclic buffer, or DDS tones; complex, full scale 1.0
    taken = tx.write(samples, timeout_s, end_burst=True)   # a one-shot buffer; write the rest again
    tx.stop()                                        # the buffer is destroyed
    tx.next_event()                                  # an underflow, for a status register; None if there is none

    rx.start(length=buffer_samples)                  # a receive buffer is created
    reception = rx.read(count, timeout_s)            # .iq: 12-bit codes; may be short, so read the rest again
    reception.overflow                               # samples were lost just before these
    rx.stop()                                        # the buffer is destroyed

Time passes only as receivers read, so nothing is lost while a program thinks. A door that models stale buffers reads
them ahead and keeps them: fill them before applying a new setting or waveform. A streaming transmitter waits for the
receivers, and they wait for it, for two seconds at most. Every method may be called from any thread. `faults.py` says
how faults reach a door.
"""

import math
import time

import numpy as np

from testbed.campaign.schema import Campaign
from testbed.emulator.clock import Clock
from testbed.emulator.faults import Faults
from testbed.emulator.receiver import Receiver
from testbed.emulator.swing import Swing
from testbed.emulator.transmitter import Transmitter

_GLANCE_S = 5e-3


class Air:
    """The [channel] and [impairments] of `campaign`, between every transmitter and every receiver."""

    def __init__(self, campaign: Campaign, swing: Swing | None = None) -> None:
        self.campaign, self._swing = campaign, swing or Swing()
        self.faults = Faults()
        self.epoch_s = int(time.time())  # UTC at air time 0, as a GPS receiver on this air tells it
        self._clock = Clock()
        self._seeds = np.random.SeedSequence(campaign.seed)
        self._transmitters: list[Transmitter] = []

    def transmitter(self) -> Transmitter:
        """A new transmitter on this air."""
        with self._clock.changed:
            self._transmitters.append(Transmitter(self._clock, self.faults, self.rng()))
            return self._transmitters[-1]

    def receiver(self) -> Receiver:
        """A new receiver, with its own fading and noise."""
        with self._clock.changed:
            return Receiver(self.campaign, self._clock, self.faults, self._transmitters, self.rng(), self._swing)

    @property
    def transmitting(self) -> bool:
        """Whether any transmitter is on, if only with its carrier."""
        return any(transmitter.on for transmitter in self._transmitters)

    @property
    def now_s(self) -> float:
        """The air's time."""
        return self._clock.now_s

    def time_s(self) -> float:
        """The air's time, for a program that waits for a time or is about to name one."""
        with self._clock.changed:
            self._clock.hold()
            self.move_on()
            return self.now_s

    def move_on(self) -> None:
        """Let a little time pass, unless a receiver sets the pace. So a program that polls does not wait for ever."""
        with self._clock.changed:
            if not self._clock.followed:
                known_s = min((each.known_until_s() for each in self._transmitters), default=math.inf)
                self._clock.advance(min(self.now_s + _GLANCE_S, known_s))

    def rng(self) -> np.random.Generator:
        """A generator of its own for each caller, from the campaign's seed."""
        return np.random.default_rng(self._seeds.spawn(1)[0])
