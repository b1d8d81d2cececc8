"""A TCP server with a thread for each connection, and a bound on their number."""

import socket
import threading
from abc import ABC, abstractmethod
from contextlib import suppress

from testbed.errors import OtfsError

MAX_CONNECTIONS = 128


class Listener(ABC):
    """Listens from the moment that it is made. Port 0 takes any free one; `address` is where a client finds it."""

    def __init__(self, host: str, port: int) -> None:
        try:
            self._socket = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except (OSError, OverflowError, TypeError) as error:
            raise OtfsError(f"The emulator cannot listen on port {port} of {host}: {error}") from None
        bound, port = self._socket.getsockname()[:2]
        self.address = f"{ {'0.0.0.0': '127.0.0.1', '::': '::1'}.get(bound, bound) }:{port}"
        self._connections: set[socket.socket] = set()
        self._stopping = threading.Event()

    @abstractmethod
    def serve(self, connection: socket.socket) -> None:
        """Talk to one client until it goes."""

    def start(self) -> None:
        """Serve in the background."""
        threading.Thread(target=self._accept, daemon=True).start()

    def stop(self) -> None:
        """Cut every connection and take no more. Safe to call twice."""
        self._stopping.set()
        for each in (self._socket, *self._connections.copy()):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        self._socket.close()

    def _accept(self) -> None:
        while not self._stopping.is_set():
            try:
                connection, _ = self._socket.accept()
            except OSError:
                self._stopping.wait(0.05)
            else:
                self._connections.add(connection)
                threading.Thread(target=self._attend, args=(connection,), daemon=True).start()

    def _attend(self, connection: socket.socket) -> None:
        try:
            with connection, suppress(OSError):
                if len(self._connections) <= MAX_CONNECTIONS and not self._stopping.is_set():
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self.serve(connection)
        finally:
            self._connections.discard(connection)
