"""Text in whichever encoding it was saved."""

import codecs
import io
from typing import IO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """By the byte-order mark, or by the zero bytes that UTF-16 puts beside ASCII."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8-sig"


def as_text(file: IO[bytes]) -> IO[str]:
    """From the file's position on. Any line ends become \\n, and bytes of a legacy code page U+FFFD."""
    position = file.tell()
    encoding = encoding_of(file.read(256))
    file.seek(position)
    return io.TextIOWrapper(file, encoding, errors="replace")


def looks_like_numbers(start: bytes) -> bool:
    """Whether a file that begins so is a text of numbers, not raw samples."""
    text = start.decode(encoding_of(start), errors="ignore")
    odd = sum(not (character.isprintable() or character.isspace()) for character in text)
    return len(text) >= max(len(start) // 5, 4) and not odd and sum(map(str.isdigit, text)) > len(text) / 4
