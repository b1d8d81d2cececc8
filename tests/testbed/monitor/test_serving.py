"""The server's guards, and readers that stall."""

import json
import os
import signal
import socket
import sys
from contextlib import suppress
from http.client import HTTPConnection

import pytest

from testbed import InputError
from testbed.cli import main
from testbed.monitor import server, watch
from testbed.monitor.board import Board
from tests.testbed.monitor.watching import WIRE, options


def get(address, path, host=None):
    connection = HTTPConnection(*address, timeout=10)
    connection.request("GET", path, headers={} if host is None else {"Host": host})
    with connection.getresponse() as answer:
        return answer.status, answer.read()


def test_it_answers_only_on_and_for_this_computer():
    with server.serving(0) as page:
        address = page.socket.getsockname()
        assert address[0] == "127.0.0.1"
        hosts = {None: 200, "localhost:9000": 200, "other.example": 403, "127.0.0.1.example": 403, "": 403}
        assert {host: get(address, "/state", host)[0] for host in hosts} == hosts
        assert [get(address, path)[0] for path in ("/", "/page.js", "/../server.py")] == [200, 200, 404]


def test_a_browser_that_stalls_holds_nobody_up_and_gets_no_backlog():
    with server.serving(0) as page, socket.create_connection(page.server_address) as stalled:
        page.publish({"large": "x" * 2**24})
        stalled.sendall(b"GET /state HTTP/1.0\r\nHost: localhost\r\n\r\n")
        assert stalled.recv(12) == b"HTTP/1.0 200"
        for number in range(3):
            page.publish({"number": number})
        state = json.loads(get(page.server_address, "/state")[1])
        assert state["number"] == 2
        assert get(page.server_address, f"/state?seen={state['version']}") == (204, b"")


def test_a_port_in_use_is_refused_if_it_was_asked_for_and_avoided_if_not(monkeypatch):
    with server.serving(0) as first:
        port = first.server_address[1]
        with pytest.raises(InputError, match=f"Port {port} is in use.*--port"):
            watch(port=port)
        monkeypatch.setattr(server, "USUAL_PORT", port)
        with server.serving(None) as second:
            assert second.url != first.url


def test_an_output_that_nobody_reads_stops_no_capture(monkeypatch):
    (reading, writing), add, numbers = os.pipe(), Board.add, []

    def fill_the_pipe_and_add(board, taken):
        os.set_blocking(writing, False)  # A write that would have waited now fails the test.
        with suppress(BlockingIOError):
            while os.write(writing, b" " * 4096):
                pass
        numbers.append(taken.number)
        if len(numbers) == 3:
            raise KeyboardInterrupt
        return add(board, taken)

    monkeypatch.setattr(Board, "add", fill_the_pipe_and_add)
    with os.fdopen(reading), os.fdopen(writing, "w") as output, pytest.raises(SystemExit) as ended:
        monkeypatch.setattr(sys, "stdout", output)
        main(["monitor", "--json", "--port", "0", *options(WIRE)])
    assert (ended.value.code, numbers) == (0, [0, 1, 2])


def test_a_signal_whose_exception_is_lost_still_stops_it(monkeypatch):
    add, numbers = Board.add, []

    def lose_a_signal_and_add(board, taken):
        numbers.append(taken.number)
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return add(board, taken)

    monkeypatch.setattr(Board, "add", lose_a_signal_and_add)
    with pytest.raises(SystemExit) as ended:
        main(["monitor", "--duration", "1", "--port", "0", *options(WIRE)])
    assert (ended.value.code, numbers) == (0, [0])
