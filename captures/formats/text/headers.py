"""Lines of a key and a value, which an instrument writes above its samples."""

import re
from dataclasses import dataclass

from captures.errors import FormatError
from captures.formats.recording import keysight_rate
from captures.formats.text.lines import Line

_ENTRY = re.compile(r'\W*([A-Za-z][\w\[\]]*)"?[\s,;|]*(.*?)[\s,;|"]*', re.DOTALL)
_KEYSIGHT_INTERVAL, _ROHDE_SCHWARZ_RATE = "xdelta", "ch1_clock[hz]"
_LAST_KEYS = ("y", "dataimportexport_endheadersection")


@dataclass(frozen=True)
class Header:
    """It takes the first `lines` lines. `samples` is the number that it promises."""

    lines: int = 0
    sample_rate_hz: float | None = None
    carrier_hz: float | None = None
    samples: float | None = None


def is_instrument_text(text: str) -> bool:
    return bool(re.search(r'^[^\w\n]*(XDelta|Ch1_Clock\[Hz\])"?[\s,;]+"?[-+.\d]', text, re.MULTILINE))


def read_header(name: str, head: list[Line]) -> Header:
    """That of Keysight's 89600 VSA, which ADI's IIO Oscilloscope also writes, or that of Rohde & Schwarz's CSV."""
    entries: dict[str, str] = {}
    count = 0
    for _, text in head:
        if len(text) > 1000 or not re.search(r"\w", text):
            count += len(text) <= 1000
            continue
        if not (found := _ENTRY.fullmatch(text)) or found[1].lower() in ("nan", "inf"):
            if _KEYSIGHT_INTERVAL in entries or re.match(r'[\s"]*[-+.\d]', text):
                break
        else:
            entries[found[1].lower()] = found[2].strip('" ')
        count += 1
        if found and found[1].lower() in _LAST_KEYS:
            break

    def number(key: str) -> float | None:
        try:
            return float(entries[key].replace(",", ".").replace("\N{MINUS SIGN}", "-")) if key in entries else None
        except ValueError:
            raise FormatError(f"{name}: its header gives {key} as {entries[key][:40]!r}, which is no number.") from None

    if _KEYSIGHT_INTERVAL in entries:
        return Header(count, keysight_rate(name, number(_KEYSIGHT_INTERVAL), number("xdomain")), number("inputcenter"))
    if _ROHDE_SCHWARZ_RATE in entries:
        if entries.get("format", "complex").lower() != "complex":
            raise FormatError(f"{name} holds samples in {entries['format'][:20]} form. Export them as complex.")
        return Header(count, number(_ROHDE_SCHWARZ_RATE), number("ch1_centerfrequency[hz]"), number("ch1_samples"))
    return Header()
