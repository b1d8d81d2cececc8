"""A TOML file, however it was saved, with the line of each key."""

import codecs
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from testbed.campaign.keys import split_key
from testbed.campaign.spelling import fold
from testbed.errors import InputError

MAX_FILE_BYTES = 2**20
_LONGEST_KEY = 1000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A string without its closing quote ends with the line or the file, and the TOML parser then refuses it.
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^\\]|\\.?)*?(?:"{3,5}|\Z)|\'\'\'.*?(?:'{3,5}|\Z)|"(?:[^"\\\n]|\\[^\n])*"?|'[^'\n]*'?|#[^\n]*''', re.S
)
_TOKEN = re.compile(_STRING_OR_COMMENT.pattern + r"|[][{}=\n]|\Z", re.S)
_INVISIBLE = re.compile(_STRING_OR_COMMENT.pattern + "|(?P<space>[\u00a0\u202f\u200b\ufeff\x1a])", re.S)


def read_toml(path: Path) -> tuple[dict[str, Any], dict[str, int]]:
    """The file's tables, and the line of each dotted key and table, in its usual spelling."""
    text = _INVISIBLE.sub(_tidied, re.sub(r"\r+\n?", "\n", _decoded(path)))
    if stray := re.search("[\udc80-\udcff]", text):
        line = text.count("\n", 0, stray.start()) + 1
        raise InputError(f"{path}:{line}: this line is not in UTF-8 or UTF-16. Save the file as UTF-8.")
    lines: dict[str, int] = {}
    for key, line in _keys(text):
        if len(key) > _LONGEST_KEY:
            raise InputError(f"{path}:{line}: a key may have {_LONGEST_KEY:,} characters at most.")
        lines[key] = line
    try:
        return tomllib.loads(text), lines
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_message(path, text, str(error))) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is nested too deeply or has too many digits.") from None


def _decoded(path: Path) -> str:
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a campaign file.")
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        advice = " `otfs init` writes one." if isinstance(error, FileNotFoundError) else ""
        raise InputError(f"{path}: cannot read this campaign file: {error.strerror}.{advice}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than a campaign file may be ({MAX_FILE_BYTES // 2**20} MiB).")
    unmarked = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8-sig"
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)
    try:
        # Bytes of an old code page do no harm in a comment, so they are kept until comments are gone.
        text = data.decode(encoding, "surrogateescape")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not a text file in UTF-8 or UTF-16, or is cut short.") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. A campaign file is TOML, such as `otfs init` writes.")
    return text


def _tidied(found: re.Match[str]) -> str:
    """Drop a comment, and make a space of what only looks like one."""
    return " " if found["space"] or found[0].startswith("#") else found[0]


def _keys(text: str) -> Iterator[tuple[str, int]]:
    """Each table and key with its line. Keys inside an inline table have the line of that table."""
    table: list[str] = []
    line, start, depth, in_value = 1, 0, 0, False
    for token in _TOKEN.finditer(text):
        mark = token[0]
        depth += (mark in ("[", "{")) - (mark in ("]", "}"))
        if mark in ("=", "\n", "") and not depth:
            statement = text[start : token.start()].strip()
            if statement.startswith("[") and not in_value:
                table = split_key(statement.strip("[]"))
                yield fold(".".join(table)), line
            elif statement and not in_value:
                yield fold(".".join([*table, *split_key(statement)])), line
            start, in_value = token.end(), mark == "="
        line += mark.count("\n")


def _syntax_message(path: Path, text: str, message: str) -> str:
    lines = text.rstrip().split("\n")
    cause, _, position = message.rpartition(" (at ")
    found = re.match(r"line (\d+)", position)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    statement = lines[number - 1].strip()[:120]
    key, _, value = (part.strip() for part in statement.partition("="))
    if cause.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        advice = "A key or table may be given only once."
    elif re.search("[\u2018\u2019\u201c\u201d\u201e]", statement):
        advice = 'Use straight quotes: ".'
    elif "\\" in value:
        advice = "Text with backslashes goes in 'single quotes'."
    elif re.fullmatch(r"[-+]?\d+,[\d,.e]+", value) and key.lower() != "code":
        advice = "A number has a decimal point and no comma; a list goes in [brackets]."
    elif value and not re.search(r"""[][{}"']""", value):
        advice = f'Text, and a number with a unit, go in quotes: {key} = "{value}"'
    else:
        advice = 'Lines look like [table], key = 2.4e9, key = "text" or key = ["a", "b"].'
    return f"{path}:{number}: cannot read `{statement}` as TOML ({cause[:1].lower()}{cause[1:]}). {advice}"
