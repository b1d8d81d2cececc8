"""One connection's IIOD text protocol, as libiio 0.x speaks it: a line in, then a count or a negative errno out."""

import errno
import selectors
import socket
import struct
import threading
from contextlib import suppress

from testbed.emulator.pluto.context import Attribute, Attributes, number, refusal
from testbed.emulator.pluto.core import MAX_SAMPLES
from testbed.emulator.pluto.unit import VirtualPluto

_MAX_LINE_BYTES = 1024
_MAX_VALUE_BYTES = 4096
_MAX_TIMEOUT_S = 10.0
_PLACE_WORDS = {"INPUT": 2, "OUTPUT": 2, "DEBUG": 1, "BUFFER": 1}


class Session:
    """Serves one client. `Disconnected` from the air passes through `serve`."""

    def __init__(self, connection: socket.socket, unit: VirtualPluto) -> None:
        self._connection, self._unit = connection, unit
        self._input = connection.makefile("rb")
        self._sending = threading.Lock()
        self._working = False

    def serve(self) -> None:
        """Answer requests until the client leaves, or sends what cannot be told from its next request."""
        try:
            while (line := self._input.readline(_MAX_LINE_BYTES)).endswith(b"\n"):
                command, *arguments = line.decode("latin-1").split() or [""]
                if command.upper() == "EXIT":
                    return
                if command:
                    self._answer(command.upper(), arguments)
        except EOFError:
            return
        finally:
            self._input.close()
            self._unit.release(self)

    def reassure(self) -> None:
        """While an answer is in the making, send an empty line. libiio skips it and starts its timeout afresh."""
        if self._sending.acquire(blocking=False):
            with suppress(OSError, ValueError):  # It may be closed.
                if self._working and _takes_more(self._connection):
                    self._connection.send(b"\n")
            self._sending.release()

    def cut(self) -> None:
        with suppress(OSError):
            self._connection.shutdown(socket.SHUT_RDWR)

    def _answer(self, command: str, arguments: list[str]) -> None:
        self._working = command != "VERSION"  # the one answer that must be the first line
        try:
            self._obey(command, arguments)
        except ConnectionError:
            raise
        except OSError as error:
            self._send(-(error.errno or errno.EIO))

    def _obey(self, command: str, arguments: list[str]) -> None:
        unit = self._unit
        match command, arguments:
            case "VERSION", []:
                self._send("0.24.virtual")
            case "PRINT", []:
                self._send(len(unit.description), unit.description, b"\n")
            case "READ", [device, *rest]:
                self._read(*self._locate(device, rest))
            case "WRITE", [device, *rest, size]:
                self._write(device, rest, _count(size))
            case "READBUF", [device, size]:
                self._read_buffer(device, int(number(size, 1, 4 * MAX_SAMPLES)))
            case "WRITEBUF", [device, size]:
                unit.push(self, device, _count(size), lambda: self._collect_samples(_count(size)))
                self._send(size)
            case _:
                self._obey_plain(command, arguments)
                self._send(0)

    def _obey_plain(self, command: str, arguments: list[str]) -> None:
        """The requests whose only answer is zero."""
        match command, arguments:
            case "TIMEOUT", [milliseconds]:
                self._unit.set_timeout(min(_count(milliseconds) / 1000 or _MAX_TIMEOUT_S, _MAX_TIMEOUT_S))
            case "SET", [device, "BUFFERS_COUNT", count]:
                self._unit.set_kernel_buffers(device, int(number(count, 1, 2**32)))
            case "OPEN", [device, samples, mask, *cyclic] if len(mask) == 8 and cyclic in ([], ["CYCLIC"]):
                channels = int(number(mask, 0, 2**32, lambda digits: int(digits, 16)))
                self._unit.open(self, device, _count(samples), channels, bool(cyclic))
            case "CLOSE", [device]:
                self._unit.close(self, device)
            case (("GETTRIG" | "SETTRIG"), [_, *_]):
                raise refusal(errno.ENOENT)
            case _:
                raise refusal()

    def _locate(self, device: str, words: list[str]) -> tuple[Attributes, str | None]:
        """A set of attributes and the name of one of them, or None for all."""
        length = _PLACE_WORDS.get(words[0], 0) if words else 0
        if not length <= len(words) <= length + 1:
            raise refusal()
        attributes = self._unit.attributes(device, words[:length])
        name = words[length] if words[length:] else None
        if name is not None and name not in attributes:
            raise refusal(errno.ENOENT)
        return attributes, name

    def _read(self, attributes: Attributes, name: str | None) -> None:
        if name is not None:
            data = self._value(attributes[name])
        else:  # each value after its length, and padded to four bytes
            values = [self._value(attributes[each]) for each in sorted(attributes)]
            data = b"".join(struct.pack(">i", len(value)) + value + bytes(-len(value) % 4) for value in values)
        self._send(len(data), data, b"\n")

    def _value(self, attribute: Attribute) -> bytes:
        return self._unit.read(attribute).encode() + b"\0"

    def _write(self, device: str, words: list[str], size: int) -> None:
        if size > _MAX_VALUE_BYTES:
            self._send(-errno.EFBIG)
            raise EOFError
        text = self._collect(size).decode("latin-1").partition("\0")[0].strip()
        attributes, name = self._locate(device, words)
        if name is None:
            raise refusal()
        self._unit.write(attributes[name], text, is_setting=words[0] != "DEBUG")
        self._send(size)

    def _read_buffer(self, device: str, size: int) -> None:
        first = True
        while size:
            self._working = True
            mask, block = self._unit.fetch(self, device)
            data = block[:size]
            self._send(len(data), f"{mask:08x}\n".encode() if first else b"", data)
            size, first = size - len(data), False

    def _collect_samples(self, size: int) -> bytes:
        self._send(0)
        data = self._collect(size)
        self._working = True
        return data

    def _collect(self, size: int) -> bytes:
        data = self._input.read(size)
        if len(data) < size:
            raise EOFError
        return data

    def _send(self, line: int | str, *data: bytes) -> None:
        with self._sending:
            self._working = False
            self._connection.sendall(b"".join([f"{line}\n".encode(), *data]))


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit()):
        raise refusal()
    return int(text)


def _takes_more(connection: socket.socket) -> bool:
    """Whether a byte can be sent without waiting. Windows has no MSG_DONTWAIT."""
    with selectors.DefaultSelector() as selector:
        selector.register(connection, selectors.EVENT_WRITE)
        return bool(selector.select(0))
