"""Keys, values and numbers as a reader sees them."""

import json
import math
from collections.abc import Iterable
from typing import Any

_UNITS = {"hz": "Hz", "s": "s", "db": "dB", "dbc": "dBc", "dbfs": "dBFS", "ppm": "ppm", "deg": "°", "kmh": "km/h"}
_UNITS |= {"m": "m"}
_PREFIXES = {-9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}


def printable(text: str, longest: int = 2000) -> str:
    """One line of at most `longest` characters, with control characters spelt out."""
    text = "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text[: longest + 1])
    return text if len(text) <= longest else text[: longest - 1] + "…"


def spelt(value: Any, longest: int = 2000) -> str:
    if value is None:
        return "unset"
    if isinstance(value, float):
        return f"{value:.10g}"
    return printable(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str), longest)


def unit_of(key: str) -> str:
    """The unit that a key's last word names, if any."""
    return _UNITS.get(key.rpartition("_")[2], "") if "_" in key else ""


def prefixed(value: float, unit: str) -> tuple[float, str]:
    """The divisor and the unit, such as 1e6 and "MHz", in which a value reads best."""
    if unit not in ("Hz", "s", "S/s", "bit/s") or not value or not math.isfinite(value):
        return 1, unit
    power = min(max(3 * math.floor(math.log10(abs(value)) / 3), -9 if unit == "s" else 0), 0 if unit == "s" else 9)
    return 10.0**power, _PREFIXES[power] + unit


def quantity(value: float, unit: str, digits: int = 7) -> str:
    divisor, unit = prefixed(value, unit)
    return f"{float(f'{value / divisor:.{digits}g}'):.{max(digits, 3)}g} {unit}".strip()


def setting(key: str, value: Any) -> str:
    """A key's value with its unit."""
    is_measure = isinstance(value, float) or (isinstance(value, int) and unit_of(key))
    return quantity(value, unit_of(key)) if is_measure else spelt(value, 40)


def joined(words: Iterable[str], last: str = "and") -> str:
    """Each word once, as in "a, b and c"."""
    *first, final = dict.fromkeys(words)
    return f"{', '.join(first)} {last} {final}" if first else final


def rate(value: float) -> str:
    """An error rate as people type it: 1e-4, 2.5e-3."""
    mantissa, _, power = f"{value:.2e}".partition("e")
    return f"{float(mantissa):g}e{int(power)}"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def number(value: float | None, form: str = ".1f") -> str:
    """A dash where nothing was measured."""
    return "\N{EN DASH}" if value is None or math.isnan(value) else format(value, form).replace("inf", "∞")
