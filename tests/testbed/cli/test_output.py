import io
import math
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from testbed.cli import output


def test_json_is_strict(capsys):
    output.print_json({"a": (math.nan, -math.inf), "b": np.array([1, np.inf]), "c": np.bool_(True), "d": Path("x")})
    assert capsys.readouterr().out == '{"a": [null, null], "b": [1.0, null], "c": true, "d": "x"}\n'


def test_a_table_keeps_every_digit_and_shows_text_as_text(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "10")
    output.print_table(["notes", "bits"], [["[red]a[/b]\n\x1b[2J", 123456789012], ["測定", None]])
    assert capsys.readouterr().out.splitlines() == [
        "notes                       bits",
        "------------------  ------------",
        "[red]a[/b] \\x1b[2J  123456789012",
        "測定                           -",
    ]


def test_text_that_the_terminal_cannot_encode(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    output.print_text("0.4 µs")
    assert sys.stdout.buffer.getvalue() == b"0.4 \\xb5s\n"


def test_progress_in_a_pipe_is_an_occasional_plain_line(capsys, monkeypatch):
    clock = iter(range(0, 100, 2))
    monkeypatch.setattr(output, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    with output.progress("Capturing", 10) as bar:
        for step in range(5):
            bar.advance(status=f"[point {step}]")
    assert capsys.readouterr() == ("", "Capturing: 10%, [point 0]\nCapturing: 40%, [point 3], 0:00:12 left\n")


def test_progress_on_a_terminal_is_a_bar(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with output.progress("Capturing", 10) as bar:
        bar.update(5, status="[/b] 8 dB")
    shown = capsys.readouterr()
    assert shown.out == ""
    assert all(part in shown.err for part in ("50%", "[/b] 8 dB", "\x1b["))


@pytest.mark.parametrize(("room", "header"), [(11, "aa  bbb  cc"), (9, "aa bbb cc"), (8, "aa  cc"), (4, "aa  bbb  cc")])
def test_a_table_makes_room_on_a_narrow_terminal(capsys, monkeypatch, room, header):
    monkeypatch.setenv("COLUMNS", str(room))
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    output.print_table(["aa", "bbb", "cc"], [[1, 2, 3]], spare=["bbb"])
    assert capsys.readouterr().out.splitlines()[0] == header
