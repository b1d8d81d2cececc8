"""One program's use of an emulated SoapySDR device."""

import threading
from collections.abc import Mapping, Sequence

from testbed.device_api.soapy.constants import RX, TX
from testbed.emulator.air import Air
from testbed.emulator.soapy.habits import Habits
from testbed.emulator.soapy.settings import FORMATS, Settings, finite, one_of, whole
from testbed.emulator.soapy.streams import Outcome, ReceiveStream, TransmitStream
from testbed.emulator.soapy.timekeeping import MAX_TIME_NS
from testbed.emulator.soapy.wire import MAX_CALL_SAMPLES, keywords

Reply = tuple[Sequence[object], bytes]

_MAX_WAIT_US = 200_000
_HANDOVER_S = 1.0  # how long the stream of a program that has just ended may take to come free


class Unit:
    """A device. It outlasts the programs that open it, and one of them may send while another receives."""

    def __init__(self, air: Air, habits: Habits, serial: str) -> None:
        self.air, self.habits, self.serial = air, habits, serial
        self.transmitter, self.receiver = air.transmitter(), air.receiver()
        self.in_use = (threading.Lock(), threading.Lock())


class Session:
    """Answers the module's requests. A request that cannot be met raises ValueError."""

    def __init__(self, unit: Unit, arguments: Mapping[str, str]) -> None:
        self._unit = unit
        self._settings = Settings(unit.air, unit.habits, unit.serial, arguments)
        self._streams: dict[int, ReceiveStream | TransmitStream] = {}
        self._lock = threading.Lock()  # guards opening and closing streams
        self.ended = False

    def answer(self, request: list[str], samples: bytes) -> Reply:
        """The reply's fields and samples."""
        if self.ended:
            raise ValueError("the device has been closed or unplugged")
        match request:
            case ["get", direction, channel, name]:
                return self._settings.get(*self._place(direction, channel), name), b""
            case ["range", direction, channel, name]:
                return self._settings.limits(*self._place(direction, channel), name) or (), b""
            case ["set", direction, channel, name, value]:
                self._settings.set(*self._place(direction, channel), name, value)
            case ["tune", direction, channel, carrier_hz, offset_hz]:
                self._settings.tune(self._place(direction, channel)[0], finite(carrier_hz), finite(offset_hz))
            case ["setup", direction, channel, form, *arguments]:
                place = self._place(direction, channel)
                return [self._setup(*place, one_of(form, list(FORMATS)), keywords(arguments))], b""
            case _:
                outcome = self._stream_call(request, samples)
                return (int(outcome.code), outcome.flags, outcome.time_ns), outcome.samples
        for stream in list(self._streams.values()):
            stream.retune()
        return (), b""

    def end(self, *, unplugged: bool = False) -> None:
        """Free what the program left open. Only unplugging is sure to end the carrier."""
        self.ended = True
        for direction in TX, RX:
            self._close(direction, orderly=unplugged)

    def _stream_call(self, request: list[str], samples: bytes) -> Outcome:
        receiving, sending = self._streams.get(RX), self._streams.get(TX)
        match request:
            case ["read", count, wait_us] if isinstance(receiving, ReceiveStream):
                return receiving.read(whole(count, 0, MAX_CALL_SAMPLES), _wait_s(wait_us))
            case ["write", flags, time_ns, wait_us] if isinstance(sending, TransmitStream):
                return sending.write(samples, int(flags), _time_ns(time_ns), _wait_s(wait_us))
            case ["status", direction, wait_us] if stream := self._streams.get(int(direction)):
                return stream.status(_wait_s(wait_us))
            case ["activate", direction, flags, time_ns, count] if stream := self._streams.get(int(direction)):
                return stream.activate(int(flags), _time_ns(time_ns), whole(count, 0, 2**48))
            case ["deactivate", direction] if stream := self._streams.get(int(direction)):
                stream.deactivate()
            case ["close", direction]:
                self._close(int(direction), orderly=True)
            case _:
                raise ValueError(f"{request[0]!r} is no request, has the wrong fields, or needs a stream")
        return Outcome()

    def _setup(self, direction: int, channel: int, form: str, arguments: Mapping[str, str]) -> int:
        unit, habits = self._unit, self._unit.habits
        if channel >= habits.channels[direction]:
            raise ValueError("this device has no such channel")
        queue_samples = whole(arguments.get(habits.queue_argument or "", str(habits.queue_samples)), 1 << 12, 1 << 24)
        with self._lock:
            if self.ended or not unit.in_use[direction].acquire(timeout=_HANDOVER_S):
                side = "transmitter" if direction == TX else "receiver"
                raise ValueError(f"this device's {side} is in use; add serial=2 to the arguments for another device")
            if direction == TX:
                self._streams[TX] = TransmitStream(self._settings, channel, unit.transmitter, form, queue_samples)
            else:
                self._streams[RX] = ReceiveStream(self._settings, channel, unit.receiver, form)
        return habits.mtu[direction]

    def _close(self, direction: int, *, orderly: bool) -> None:
        with self._lock:
            if stream := self._streams.pop(direction, None):
                stream.close(orderly=orderly)
                self._unit.in_use[direction].release()

    def _place(self, direction: str, channel: str) -> tuple[int, int]:
        return whole(direction, TX, RX), whole(channel, 0, max(self._unit.habits.channels) - 1)


def _wait_s(text: str) -> float:
    return whole(text, 0, _MAX_WAIT_US) / 1e6


def _time_ns(text: str) -> int:
    return whole(text, -MAX_TIME_NS, MAX_TIME_NS)
