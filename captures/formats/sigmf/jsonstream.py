"""SigMF metadata an entry at a time: a long campaign has millions of annotations."""

import json
import re
from collections.abc import Iterator
from typing import IO, Any

from captures.errors import FormatError

MAX_ENTRY_CHARACTERS = 2**26
_SPACE = re.compile(r"\s*")


def entries(name: str, file: IO[str]) -> Iterator[tuple[str, Any]]:
    """Each member of the top object as (key, value); a member that is a list, as (key, item) for each item."""
    scanner = _Scanner(name, file)
    scanner.expect("{")
    for _ in scanner.items("}"):
        key = scanner.value()
        scanner.expect(":")
        if scanner.peek() == "[":
            scanner.expect("[")
            yield from ((str(key), scanner.value()) for _ in scanner.items("]"))
        else:
            yield str(key), scanner.value()
    if scanner.peek().strip("\0\x1a"):
        raise scanner.error("more text follows the end")


class _Scanner:
    def __init__(self, name: str, file: IO[str]) -> None:
        self._name, self._file = name, file
        self._text, self._at, self._lines_before = "", 0, 0
        self._decoder = json.JSONDecoder(strict=False, object_pairs_hook=self._object)

    def peek(self) -> str:
        """The next character that is not white space; empty at the end."""
        while True:
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def expect(self, character: str) -> None:
        if self.peek() != character:
            raise self.error(f"expecting {character!r}")
        self._at += 1

    def items(self, closing: str) -> Iterator[None]:
        """Stop before each item of a list or an object, and take the commas and the end."""
        while self.peek() != closing:
            yield
            if self.peek() != closing:
                self.expect(",")
        self.expect(closing)

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._decoder.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                may_go_on = error.pos > len(self._text) - 16 or error.msg.startswith("Unterminated")
                if may_go_on and self._read_more():
                    continue
                self._at = error.pos
                raise self.error(error.msg.lower()) from None
            # A number at the buffer's end may have more digits.
            if end < len(self._text) - 2 or not self._read_more():
                self._at = end
                return value

    def error(self, problem: str) -> FormatError:
        line = self._lines_before + self._text.count("\n", 0, self._at) + 1
        return FormatError(f"{self._name}: line {line} is not valid JSON: {problem}.")

    def _object(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        for key, value in pairs if len(members) < len(pairs) else ():
            if members[key] != value:
                raise FormatError(f"{self._name} gives {key!r} twice, with different values. Remove one.")
        return members

    def _read_more(self) -> bool:
        waiting = len(self._text) - self._at
        if waiting >= MAX_ENTRY_CHARACTERS:
            raise FormatError(f"{self._name}: one entry is over {MAX_ENTRY_CHARACTERS // 2**20} MiB, the limit.")
        more = self._file.read(min(max(waiting, 2**20), MAX_ENTRY_CHARACTERS - waiting))
        if more:
            self._lines_before += self._text.count("\n", 0, self._at)
            self._text, self._at = self._text[self._at :] + more, 0
        return bool(more)
