"""The virtual Pluto: an IIOD server on the emulator's air, for the real libiio and whatever is built on it.

It has a stock unit's ranges, scaling, automatic gain at power-on, DDS tones and status register. After a change, three
of its four kernel buffers are stale. It calibrates when the real chip does, with a tone that a running capture hears.
It differs from a real unit in these ways:

- It has only the attributes that pyadi-iio and our driver use, and refuses settings such as the inner loopback.
- Its FIR and analogue filters do not shape the signal, and rates and carriers read back exactly.
- Its LO leaks only once it has sent something. A calibration changes only the phase of that leakage.
- Only one client at a time can hold the receive buffer.
"""

from testbed.emulator.pluto.server import PlutoServer

__all__ = ["PlutoServer"]
