"""The server that the SoapySDR module talks to."""

import re
import secrets
import socket
import threading

from testbed.emulator.air import Air
from testbed.emulator.faults import Disconnected
from testbed.emulator.listener import Listener
from testbed.emulator.soapy.habits import HABITS
from testbed.emulator.soapy.session import Session, Unit
from testbed.emulator.soapy.settings import one_of
from testbed.emulator.soapy.wire import keywords, message, read_message

_MAX_UNITS = 16


class SoapyServer(Listener):
    """Emulated SoapySDR devices on `air`, one for each pair of habits and serial number that programs ask for.

    A program's first connection opens a session, which lasts as long as it does; its streams join that session.
    """

    def __init__(self, air: Air, host: str = "127.0.0.1", port: int = 0) -> None:
        super().__init__(host, port)
        self._air = air
        self._lock = threading.Lock()
        self._units: dict[tuple[str, str], Unit] = {}
        self._sessions: dict[str, Session] = {}

    def serve(self, connection: socket.socket) -> None:
        session, own_token = None, None
        try:
            with connection.makefile("rb") as source:
                while received := read_message(source):
                    try:
                        match received[0]:
                            case request if session:
                                fields, samples = session.answer(request, received[1])
                            case ["open", habits, serial, *arguments]:
                                own_token = self._open(habits, serial, keywords(arguments))
                                session, fields, samples = self._sessions[own_token], [own_token], b""
                            case ["join", token] if session := self._sessions.get(token):
                                fields, samples = [], b""
                            case _:
                                raise ValueError("no device is open on this connection")
                        reply = message(["ok", *fields], samples)
                    except (ValueError, OverflowError) as error:
                        reply = message(["error", error])
                    connection.sendall(reply)
        except Disconnected:
            if session:
                session.end(unplugged=True)
        finally:
            if own_token:
                self._sessions.pop(own_token).end()

    def _open(self, habits: str, serial: str, arguments: dict[str, str]) -> str:
        key = (one_of(habits, list(HABITS)), serial)
        if not re.fullmatch(r"[\w.-]{1,32}", serial):
            raise ValueError("a serial number is up to 32 letters and digits")
        with self._lock:
            if key not in self._units:
                if len(self._units) >= _MAX_UNITS:
                    raise ValueError(f"the emulator serves at most {_MAX_UNITS} SoapySDR devices")
                self._units[key] = Unit(self._air, HABITS[habits], serial)
            token = secrets.token_hex(8)
            self._sessions[token] = Session(self._units[key], arguments)
            return token
