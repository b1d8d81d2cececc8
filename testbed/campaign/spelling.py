"""Values as people type them. Each reader gives the plain value, or raises ValueError with the cause."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from difflib import get_close_matches
from fractions import Fraction
from typing import Any

# The last word of a key names its unit. Each spelling of that unit has its power of ten.
_UNITS: dict[str, dict[str, int]] = {
    "hz": {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9, "k": 3, "M": 6, "G": 9, "S/s": 0, "kS/s": 3, "MS/s": 6, "Msps": 6},
    "s": {"s": 0, "ms": -3, "us": -6, "ns": -9, "µs": -6},
    "db": {"dB": 0},
    "dbc": {"dBc": 0, "dB": 0},
    "dbfs": {"dBFS": 0, "dB": 0},
    "ppm": {"ppm": 0, "ppb": -3},
    "deg": {"deg": 0, "degrees": 0, "°": 0},
    "kmh": {"km/h": 0, "kmh": 0, "kph": 0},
}
_QUANTITY = re.compile(r"([-+]?(?:inf(?:inity)?|(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d{1,3})?))\s*(.*)", re.I)
_LONGEST_SHOWN = 80


def read_number(key: str, value: Any) -> float:
    """A number, or text such as "2.4 GHz" in a unit that fits the key. Integers stay exact."""
    if isinstance(value, str):
        return _read_quantity(key, value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("must be a number")
    if isinstance(value, int) and abs(value) > 1e300:
        raise ValueError("is too large")
    if math.isnan(value):
        raise ValueError("must be a number")
    return value


def read_integer(key: str, value: Any) -> int:
    """A whole number, which may be written as 1e3."""
    number = read_number(key, value)
    if math.isinf(number) or number != int(number):
        raise ValueError("must be a whole number")
    return int(number)


def read_choice(value: Any, choices: Sequence[str]) -> str:
    """The choice that differs from the value only in letter case, spaces, hyphens and underscores, or as QAM16 does."""
    by_bare_form = {_bare(choice): choice for choice in choices}
    if isinstance(value, str) and _bare(value) in by_bare_form:
        return by_bare_form[_bare(value)]
    close = nearest(_bare(value), by_bare_form) if isinstance(value, str) else None
    advice = f'. Did you mean "{by_bare_form[close]}"?' if close else ""
    raise ValueError(f"must be one of {', '.join(map(shown, choices))}{advice}")


def read_code(value: Any) -> str:
    """A code's name: "133,171" from that text, "(133, 171)" or [133, 171]; "ldpc"; or "none"."""
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    if _bare(text) in ("none", "uncoded"):
        return "none"
    if _bare(text) in ("ldpc", "nrldpc", "5gldpc", "5gnrldpc"):
        return "ldpc"
    found = re.fullmatch(r"[(\[]?\s*0*([1-7][0-7]{0,9})[,\s]+0*([1-7][0-7]{0,9})\s*[)\]]?", text.strip())
    if not found:
        raise ValueError('must be two octal generators, such as "5,7" or "133,171", or "ldpc", or "none"')
    return f"{found[1]},{found[2]}"


def read_code_rate(value: Any) -> str:
    """A fraction, not reduced, so that "490/1024" stays as the standard's tables have it."""
    found = (
        re.fullmatch(r"([1-9][0-9]{0,8})/([1-9][0-9]{0,8})", "".join(value.split())) if isinstance(value, str) else None
    )
    if not found:
        raise ValueError('must be a fraction in quotes, such as "1/2" or "3/4"')
    if not Fraction(1, 3) <= Fraction(found[0]) <= Fraction(5, 6):
        raise ValueError('must be from "1/3" to "5/6"')
    return found[0]


def read_uri(value: str) -> str:
    """A radio's URI. Only its scheme may be in any letter case."""
    scheme, colon, address = value.strip().partition(":")
    scheme, address = scheme.lower(), address.strip()
    if scheme == "loopback" and not address:
        return scheme
    if scheme == "pluto" and not address:
        raise ValueError('must say which Pluto, as in "pluto:ip:pluto.local" or "pluto:usb:"')
    if scheme in ("pluto", "soapy") and colon:
        return f"{scheme}:{address}"
    meant = "soapy" if "=" in scheme else "pluto" if scheme in ("ip", "usb", "serial") else None
    advice = f". Did you mean {shown(f'{meant}:{value.strip()}')}?" if meant else ""
    raise ValueError(f'must be "loopback", "pluto:" and a libiio URI, or "soapy:" and device arguments{advice}')


def fold(key: str) -> str:
    """The usual spelling of a key: lower case, with underscores."""
    return re.sub(r"[\s-]", "_", key.strip().lower())


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that is most like this one, if any is alike."""
    return next(iter(get_close_matches(word[:_LONGEST_SHOWN], list(known), 1, cutoff)), None)


def shown(value: Any) -> str:
    """A value as a message quotes it."""
    if value is None:
        return "unset"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    try:
        text = json.dumps(value, ensure_ascii=False, default=str, skipkeys=True)
        text = text.encode(errors="backslashreplace").decode()
    except (ValueError, RecursionError):
        return "..."
    return text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "..."


def _read_quantity(key: str, text: str) -> float:
    units = _UNITS.get(key.rpartition("_")[2], {})
    found = _QUANTITY.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if found and found[2].startswith(","):
        raise ValueError("must be one number, with a decimal point and no comma")
    if found and found[2] in ("mHz", "m") and "MHz" in units:
        raise ValueError("is unclear: write MHz for megahertz, and small frequencies in Hz")
    powers = {"": 0} | {unit.casefold(): power for unit, power in units.items()}
    if not found or found[2].casefold() not in powers:
        raise ValueError("must be a number" + (f", bare or in {', '.join(list(units)[:4])}" if units else ""))
    if re.fullmatch(r"[-+]?\d{1,30}", found[0]):
        return int(found[0])
    return float(Decimal(found[1]).scaleb(powers[found[2].casefold()]))


def _bare(word: str) -> str:
    bare = re.sub(r"[\s_-]", "", word).casefold()
    return re.sub(r"^qam(\d+)$", r"\1qam", bare)
