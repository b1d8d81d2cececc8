"""The virtual Pluto's door to the air."""

import socket
import threading
from typing import Self

from testbed.emulator.air import Air
from testbed.emulator.faults import Disconnected
from testbed.emulator.listener import Listener
from testbed.emulator.pluto.dac import REFERENCE_GAIN_DB
from testbed.emulator.pluto.session import Session
from testbed.emulator.pluto.unit import VirtualPluto

_REASSURE_S = 0.5


class PlutoServer(Listener):
    """One Pluto on `air`, at `uri`. Port 0 takes any free one. `wide` makes it an AD9364, 70 MHz to 6 GHz."""

    def __init__(self, air: Air, host: str = "127.0.0.1", port: int = 0, *, wide: bool = False) -> None:
        super().__init__(host, port)
        bound, _, digits = self.address.rpartition(":")
        self.port = int(digits)
        self.uri = f"pluto:ip:[{bound}]:{digits}" if ":" in bound else f"pluto:ip:{self.address}"
        self._parts = air.transmitter(), air.receiver(), wide
        self._unit = VirtualPluto(*self._parts)
        self._lock = threading.RLock()
        self._sessions: set[Session] = set()

    @property
    def calibrations(self) -> list[tuple[float, float]]:
        """The carrier and the transmit gain at which the tone of each calibration so far went out."""
        return [(carrier_hz, gain_db + REFERENCE_GAIN_DB) for carrier_hz, gain_db in self._parts[0].calibrations]

    def start(self) -> None:
        super().start()
        threading.Thread(target=self._reassure, daemon=True).start()

    def stop(self) -> None:
        """Unplug the unit for good. Safe to call twice."""
        with self._lock:
            super().stop()
        self._unit.unplug()

    def cut_connections(self) -> None:
        """A network fault: every client loses its connection and its buffers, and the LO stays as it was."""
        with self._lock:
            for session in self._sessions:
                session.cut()

    def serve(self, connection: socket.socket) -> None:
        with self._lock:
            session = Session(connection, self._unit)
            self._sessions.add(session)
        try:
            session.serve()
        except Disconnected:
            self._replug()
        finally:
            with self._lock:
                self._sessions.remove(session)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _replug(self) -> None:
        with self._lock:
            self._unit.unplug()
            self.cut_connections()
            if not self._stopping.is_set():
                self._unit = VirtualPluto(*self._parts)

    def _reassure(self) -> None:
        """The channel may take longer than a client's timeout on a busy machine, where hardware would not."""
        while not self._stopping.wait(_REASSURE_S):
            with self._lock:
                for session in self._sessions:
                    session.reassure()
