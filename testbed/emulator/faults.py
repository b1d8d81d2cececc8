"""Faults that users of real radios report, and when the emulator injects them.

The air injects most of them by itself. A door only shows the result in its device's way:

    overflow, stall   `Reception.overflow` is set once; after a stall, `read` gives nothing until the next `start`
    drop              as an overflow, with `Reception.unnoticed`
    underflow, busy   `Transmitter.next_event()` gives an "underflow"
    disconnect        `Receiver.read` raises `Disconnected`: drop every connection, and switch the transmitter off
    late, late-burst  only for commands that carry a time

For "slow-start", "unlocked", "no-pps", "no-gps" and "no-driver" the door itself asks `air.faults.strikes(name)`.
"""

import re
import threading
from dataclasses import dataclass

from testbed.errors import InputError

# Name: (the occasions that WHEN counts, what happens).
FAULTS = {
    "carrier": ("transmission", "the carrier stays on when the samples end, until the transmitter is powered down"),
    "junk": ("transmission", "loud junk replaces the first samples"),
    "late-burst": ("timed transmission", "the burst comes too late and is dropped, while its writes succeed"),
    "overflow": ("capture", "the receiver loses samples"),
    "drop": ("capture", "the same, and a SoapySDR device does not report it"),
    "stall": ("capture", "an overflow, and then timeouts until the stream is started again"),
    "late": ("timed capture", "the receive command comes too late, and gives no samples"),
    "underflow": ("capture", "the transmission has a gap"),
    "busy": ("capture", "the computer pauses for 10 ms, which is a gap if a USRP's transmit buffers hold less"),
    "slow-start": ("untimed capture", "a SoapySDR device gives its first samples only after 1.2 s"),
    "tone": ("capture", "DC and a steady tone, each as strong as the signal"),
    "echo": ("capture", "an echo that outlasts the cyclic prefix"),
    "disconnect": ("capture", "the radio is unplugged in mid-capture, and plugged in again"),
    "unlocked": ("tuning", "a SoapySDR device's oscillator does not lock"),
    "no-pps": ("opening of a SoapySDR device", "no pulse comes to its PPS input"),
    "no-gps": ("opening of a SoapySDR device", "its GPSDO has no satellite lock"),
    "no-driver": ("start of the emulator", "the announced SoapySDR URI names a module that is not installed"),
}


class Disconnected(ConnectionError):
    """The emulated radio has been unplugged."""


@dataclass(frozen=True)
class Fault:
    """A fault that strikes on its `occasion`-th occasion after it is injected and, if `lasting`, on all later ones."""

    name: str
    occasion: int = 1
    lasting: bool = False


def parse_fault(text: str) -> Fault:
    """Read NAME (the next occasion), NAME:3 (the third), NAME:3+ (from the third on) or NAME:always."""
    name, colon, when = text.strip().partition(":")
    if name not in FAULTS:
        raise InputError(f"There is no fault called {name!r}. The faults are: {', '.join(FAULTS)}.")
    if not colon or when == "always":
        return Fault(name, lasting=bool(colon))
    match = re.fullmatch(r"([1-9][0-9]{0,8})(\+?)", when)
    if not match:
        raise InputError(
            f"Fault {text!r}: after the colon, write the number of the {FAULTS[name][0]} that it strikes "
            f"({name}:3), the first of many ({name}:3+), or {name}:always."
        )
    return Fault(name, int(match[1]), bool(match[2]))


class Faults:
    """The faults that lie in wait. Safe to use from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._occasions = dict.fromkeys(FAULTS, 0)
        self._struck = dict.fromkeys(FAULTS, 0)
        self._waiting: list[Fault] = []

    def inject(self, text: str) -> None:
        """Add a fault, written as `parse_fault` reads it. Its occasions count from now."""
        fault = parse_fault(text)
        with self._lock:
            self._waiting.append(Fault(fault.name, self._occasions[fault.name] + fault.occasion, fault.lasting))

    def clear(self) -> None:
        """Take back every fault that is waiting or lasting."""
        with self._lock:
            self._waiting.clear()

    def strikes(self, name: str) -> bool:
        """Count one occasion for this fault, and say whether it strikes on it."""
        with self._lock:
            self._occasions[name] += 1
            count = self._occasions[name]
            due = any(
                fault.name == name and (count >= fault.occasion if fault.lasting else count == fault.occasion)
                for fault in self._waiting
            )
            self._struck[name] += due
            return due

    def struck(self, name: str) -> int:
        """How often this fault has struck."""
        return self._struck[name]
