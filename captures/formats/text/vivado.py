"""The CSV of Vivado's integrated logic analyser (ILA): a line of probes, a line of radixes, then one for each clock."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path
from typing import IO

import numpy as np

from captures.errors import FormatError
from captures.formats.counts import Counts
from captures.formats.datatypes import Datatype
from captures.formats.recording import Hints, Recording, Segment, pick_channel, warn
from captures.formats.text.cells import Dialect
from captures.formats.text.lines import Line, in_batches, read_lines, take
from captures.store.arrays import Array

_BASES = {"HEX": 16, "BINARY": 2, "OCTAL": 8, "UNSIGNED": 10, "SIGNED": 10}
_HEAD_LINES = 500
_COUNTERS = ("sample in buffer", "sample in window", "trigger")
_BITS = re.compile(r"(.*?)\s*\[(\d{1,4}):(\d{1,4})\]")
_TITLES = re.compile(r'Sample in (?:Buffer|Window)[ "]*([,;\t|])|([,;\t|])[ "]*Sample in Window', re.IGNORECASE)
_PART_NAMES = (r"i|re|real|idata|datai", r"q|im|imag|qdata|dataq")


@dataclass(frozen=True)
class _Probe:
    """A column of `width` bits, of which `bits` are taken, from bit `shift` up."""

    column: int
    title: str
    radix: str
    width: int
    bits: int
    shift: int = 0


def is_vivado(text: str) -> bool:
    return bool(_TITLES.search(text))


def read_vivado(path: Path, _: IO[bytes], hints: Hints) -> Recording:
    name, lines = str(path), read_lines(path)
    dialect, probes, body = _read_heading(take(lines, _HEAD_LINES))
    pair = _chosen(name, probes, hints.variable)
    pick_channel(name, 1, hints.channel)
    if unknown := [probe for probe in pair if probe.radix not in _BASES]:
        raise FormatError(f"{name}: Vivado ILA wrote {unknown[0].title} in {unknown[0].radix}. Export it as SIGNED.")
    if pair[0].bits != pair[1].bits or not 2 <= pair[0].bits <= 32:
        raise FormatError(
            f"{name}: I and Q must have one width, from 2 to 32 bits, not {pair[0].bits} and {pair[1].bits}."
        )
    stated = hints.datatype if hints.datatype and hints.datatype.is_integer else None
    is_offset = bool(stated and stated.zero)
    own = Datatype(np.dtype("u4" if is_offset else "i4"), pair[0].bits)
    counts = Counts(name, own if is_offset or not stated else stated)
    floats = np.float32 if own.bits <= 24 else np.float64
    runs = groupby(_windows(name, chain(body, lines), dialect, probes, pair, is_offset), key=lambda item: item[0])
    segments = (Segment(counts.signed(block.astype(floats) for _, block in run), counts.scale) for _, run in runs)
    return Recording("Vivado ILA CSV", segments, notes={"variable": ",".join(probe.title for probe in pair)})


def _read_heading(head: list[Line]) -> tuple[Dialect, list[_Probe], list[Line]]:
    """Gives the lines below the heading too."""
    place, found = next(((k, found) for k, (_, text) in enumerate(head) if (found := _TITLES.search(text))), (0, None))
    if found is None:
        raise ValueError("it has no line of Vivado ILA probes")
    dialect, body = (
        Dialect(found[1] or found[2], "."),
        [line for line in head[place + 1 :] if re.search(r"\w", line[1])],
    )
    titles, rows = dialect.split(head[place][1]), [dialect.split(text) for _, text in body]
    if not rows or len(rows[0]) != len(titles):
        raise ValueError("its Vivado ILA probes and the line below them do not match")
    is_stated = any(cell in _BASES or "Radix" in cell for cell in rows[0])
    probes = []
    for column, title in enumerate(titles):
        bits = _BITS.fullmatch(title)
        width = abs(int(bits[2]) - int(bits[3])) + 1 if bits else 1
        cells = [row[column] for row in rows if column < len(row)]
        radix = cells[0].rpartition("-")[2].strip() if is_stated else _evident_radix(cells, width)
        probes.append(_Probe(column, title, radix, width, width))
    return dialect, probes, body[is_stated:]


def _evident_radix(cells: list[str], width: int) -> str:
    """For a file without its line of radixes. Only decimal numbers are written without leading zeros."""
    lengths, letters = set(map(len, cells)), set("".join(cells).lower())
    if letters & set("abcdef"):
        return "HEX"
    if letters <= set("01") and max(lengths) > len(str(2**width)):
        return "BINARY"
    if "-" in letters or (len(lengths) > 1 and not any(re.match(r"0\d", cell) for cell in cells)):
        return "SIGNED" if "-" in letters else "UNSIGNED"
    return "an unknown radix"


def _chosen(name: str, probes: list[_Probe], wanted: str | None) -> list[_Probe]:
    buses = [probe for probe in probes if probe.width > 1 and probe.title.lower() not in _COUNTERS]
    if wanted:
        found = [_find(probes, part.strip()) for part in wanted.split(",")]
    else:
        words = {probe: re.split(r"[\W_]+", probe.title.rpartition("/")[2].lower()) for probe in buses}
        found = [
            [p for p in buses if any(re.fullmatch(rf"({names})\d*", w) for w in words[p])] for names in _PART_NAMES
        ]
    if len(found) == 2 and all(len(matches) == 1 for matches in found) and found[0] != found[1]:
        return [matches[0] for matches in found]
    listing = ", ".join(f"{probe.title} (column {probe.column + 1})" for probe in buses[:20]) or "none"
    raise FormatError(
        f"{name} is a Vivado ILA capture{f' without the two probes {wanted!r}' if wanted else ''}. Its buses are: "
        f'{listing}. Name those for I and Q with --variable, or parts of one, as in "data[15:0],data[31:16]".'
    )


def _find(probes: list[_Probe], wanted: str) -> list[_Probe]:
    """By its column's number or its name, which may lack its folders, and may give all, some or none of its bits."""
    if wanted.isdecimal():
        return [probe for probe in probes if probe.column == int(wanted) - 1 and probe.width > 1]
    asked, found = _BITS.fullmatch(wanted), []
    for probe in probes:
        if (bits := _BITS.fullmatch(probe.title)) and f"/{bits[1]}".lower().endswith(
            f"/{asked[1] if asked else wanted}".lower()
        ):
            low, high = sorted(map(int, bits.groups()[1:]))
            first, last = sorted(map(int, (asked or bits).groups()[1:]))
            shift = first - low if int(bits[2]) == high else high - last
            if low <= first and last <= high:
                found.append(
                    _Probe(
                        probe.column, f"{bits[1]}[{last}:{first}]", probe.radix, probe.width, last - first + 1, shift
                    )
                )
    return found


def _windows(
    name: str, lines: Iterator[Line], dialect: Dialect, probes: list[_Probe], pair: list[_Probe], is_offset: bool
) -> Iterator[tuple[int, Array]]:
    """Blocks, each with the number of its window. Each trigger fills a window, so the time between two is unknown."""
    counter = next((probe for probe in probes if probe.title.lower() == _COUNTERS[1]), None)
    valid = next((probe for probe in probes if probe.width == 1 and "valid" in probe.title.lower()), None)
    window, due, idle, text = 0, None, 0, "\n"
    for batch in in_batches(lines):
        rows = []
        for number, text in batch:
            if not (cells := dialect.split(text)):
                continue
            if len(cells) != len(probes):
                raise FormatError(f"{name}: line {number} has {len(cells)} values, not {len(probes)}. Is it cut short?")
            if counter:
                place = _word(name, number, cells, counter)
                if place and due and place != due:
                    warn(f"{name}: line {number} does not follow the clock before it, so it starts a new capture.")
                window, due = window + (place != due), place + 1
            idle += bool(valid and cells[valid.column] == "0")
            rows.append((window, *(_value(name, number, cells, probe, is_offset) for probe in pair)))
        for number, run in groupby(rows, key=lambda row: row[0]):
            yield number, np.array(list(run), np.int64)[:, 1:]
    if idle and valid:
        warn(f"{name}: {valid.title} is 0 on {idle:,} clocks, and those are read as samples too.")
    if not text.endswith("\n") and len(probes) - 1 in (probe.column for probe in pair):
        warn(f"{name} ends inside a line, which Vivado's files do not. Is its last value cut short?")


def _word(name: str, line: int, cells: list[str], probe: _Probe) -> int:
    try:
        return int(cells[probe.column].replace("\N{MINUS SIGN}", "-"), _BASES.get(probe.radix, 10))
    except ValueError:
        raise FormatError(f"{name}: line {line}: {cells[probe.column][:40]!r} is not a {probe.radix} number.") from None


def _value(name: str, line: int, cells: list[str], probe: _Probe, is_offset: bool) -> int:
    """The radix is only how the bits were shown. They are two's complement unless --format says unsigned."""
    word = _word(name, line, cells, probe)
    lowest = -(2 ** (probe.width - 1)) if probe.radix == "SIGNED" else 0
    if not lowest <= word < lowest + 2**probe.width:
        raise FormatError(f"{name}: line {line}: {cells[probe.column][:40]!r} does not fit {probe.width} bits.")
    value = word >> probe.shift & 2**probe.bits - 1
    return value if is_offset else value - (value >> probe.bits - 1 << probe.bits)
