"""The virtual Pluto: an IIOD server on the emulator's air, for the real libiio and whatever is built on it."""

from testbed.emulator.pluto.server import PlutoServer

__all__ = ["PlutoServer"]
