"""The virtual Pluto's listening socket and its connections."""

import socket
import threading
from contextlib import suppress
from typing import Self

from testbed.emulator.air import Air
from testbed.emulator.faults import Disconnected
from testbed.emulator.pluto.session import Session
from testbed.emulator.pluto.unit import VirtualPluto
from testbed.errors import OtfsError

MAX_CONNECTIONS = 64
_REASSURE_S = 0.5


class PlutoServer:
    """One Pluto on `air`, at `uri`. Port 0 takes any free one. `wide` makes it an AD9364, 70 MHz to 6 GHz."""

    def __init__(self, air: Air, host: str = "127.0.0.1", port: int = 0, *, wide: bool = False) -> None:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server((host, port), family=family, backlog=MAX_CONNECTIONS)
        except (OSError, OverflowError) as error:
            raise OtfsError(f"The virtual Pluto cannot listen on port {port} of {host}: {error}") from None
        address, self.port = self._listener.getsockname()[:2]
        address = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
        self.uri = f"pluto:ip:[{address}]:{self.port}" if ":" in address else f"pluto:ip:{address}:{self.port}"
        self._parts = air.transmitter(), air.receiver(), wide
        self._unit = VirtualPluto(*self._parts)
        self._lock = threading.RLock()
        self._sessions: set[Session] = set()
        self._stopping = threading.Event()
        self._threads = [threading.Thread(target=job, daemon=True) for job in (self._accept, self._reassure)]

    def start(self) -> None:
        """Serve in the background."""
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Unplug the unit for good. Safe to call twice."""
        with self._lock:
            self._stopping.set()
            with suppress(OSError):
                self._listener.shutdown(socket.SHUT_RDWR)  # which wakes the thread that waits in `accept`
            self._listener.close()
        self.cut_connections()
        self._unit.unplug()

    def cut_connections(self) -> None:
        """A network fault: every client loses its connection and its buffers, and the LO stays as it was."""
        with self._lock:
            for session in self._sessions:
                session.cut()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _accept(self) -> None:
        while not self._stopping.is_set():
            try:
                connection, _ = self._listener.accept()
            except OSError:
                self._stopping.wait(0.05)
                continue
            with self._lock:
                if len(self._sessions) >= MAX_CONNECTIONS or self._stopping.is_set():
                    connection.close()
                    continue
                session = Session(connection, self._unit)
                self._sessions.add(session)
                threading.Thread(target=self._serve, args=(session, connection), daemon=True).start()

    def _serve(self, session: Session, connection: socket.socket) -> None:
        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            session.serve()
        except Disconnected:
            self._replug()
        except OSError:
            pass  # the client has gone
        finally:
            with self._lock:
                self._sessions.remove(session)
            connection.close()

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
