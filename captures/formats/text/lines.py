"""A text's lines, a bounded number at a time."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from captures.errors import FormatError
from captures.formats.encoding import as_text
from captures.formats.recording import warn

Line: TypeAlias = tuple[int, str]  # Its number from 1, and its text.

MAX_LINE_CHARACTERS = 2**25
_BLOCK_LINES, _BLOCK_CHARACTERS = 2**16, 2**22
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|NV|[A-Z/0]+[!?]|#+(?=[,;\t]))")
_NUMBERS = re.compile(r"[\s\"'(\[]*[-+.\d]")


def read_lines(path: Path, start: int = 0, *, quietly: bool = False) -> Iterator[Line]:
    """Those from byte `start` on that are not blank or comments. NumPy writes a header as a comment, so that stays."""
    begun, has_numbers, comment = False, False, 0
    with path.open("rb") as binary:
        binary.seek(start)
        file = as_text(binary)
        for number, text in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS + 1), ""), 1):
            if len(text) > MAX_LINE_CHARACTERS:
                raise FormatError(
                    f"{path}: line {number} is longer than {MAX_LINE_CHARACTERS:,} characters, which is the limit. "
                    "Save one sample a line."
                )
            first = text.lstrip()[:1]
            if first in ("#", "%") and not _SPREADSHEET_ERROR.match(text):
                comment = number if has_numbers else 0
                if not begun and not any(map(str.isdigit, text)):
                    yield number, text.lstrip("#% \t")
            elif first:
                if comment and not quietly:
                    warn(
                        f"{path}: line {comment} is a comment among the samples. Those before and after it are joined."
                    )
                    quietly = True
                begun, has_numbers = True, has_numbers or bool(_NUMBERS.match(text))
                yield number, text


def take(lines: Iterator[Line], count: int, characters: int = _BLOCK_CHARACTERS) -> list[Line]:
    taken: list[Line] = []
    for line in lines:
        taken.append(line)
        characters -= len(line[1])
        if len(taken) == count or characters < 0:
            break
    return taken


def in_batches(lines: Iterator[Line]) -> Iterator[list[Line]]:
    return iter(lambda: take(lines, _BLOCK_LINES), [])
