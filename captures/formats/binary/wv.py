"""Rohde & Schwarz waveform files (.wv): tags {NAME:text} and {NAME-n:#bytes}, one of which holds the samples."""

import re
from itertools import accumulate
from pathlib import Path
from typing import IO

from captures.errors import FormatError
from captures.formats.binary.interleaved import interleaved
from captures.formats.datatypes import parse_datatype
from captures.formats.recording import Hints, Recording, Segment, pick_channel, stated_type, warn, warn_of_unread
from captures.formats.streams import Span

_TAG = re.compile(rb"\s*\{([\w .]+)(?:-(\d{1,19}): ?#|:([^}]*)\})")
_LONGEST_TAG, _MOST_TAGS = 2**16, 10_000


def read_wv(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    name = str(path)
    texts, spans = _tags(name, file, path.stat().st_size)
    if "WWAVEFORM" in spans:
        raise FormatError(f"{path} is an encrypted Rohde & Schwarz waveform, which only their generators can play.")
    if "WAVEFORM" not in spans:
        raise FormatError(
            f"{path} is a Rohde & Schwarz file of type {texts.get('TYPE', '')[:20]!r} with no WAVEFORM tag. "
            "It is cut short, or holds no samples. For a .wvh header, import the .wvd file with --format ci16_le."
        )
    datatype = stated_type(name, parse_datatype("ci16_le"), hints)
    pick_channel(name, 1, hints.channel)
    position, size = spans["WAVEFORM"]

    def numbers(tag: str) -> list[float]:
        try:
            return [float(part) for part in texts[tag].split(",")] if tag in texts else []
        except ValueError:
            raise ValueError(f"its {tag} is {texts[tag][:40]!r}") from None

    if (stated := numbers("SAMPLES")) and stated != [size // 4]:
        warn(f"{name}: its SAMPLES tag gives {stated[0]:,.0f}, and {size // 4:,} are there; taking those.")
    sizes = [4 * int(length) for length in numbers("MWV_SEGMENT_LENGTH")] or [size]
    starts = list(accumulate(sizes[:-1], initial=0))
    rates = numbers("MWV_SEGMENT_CLOCK") or numbers("CLOCK")[:1] * len(sizes) or [0.0] * len(sizes)
    is_placed = numbers("MWV_SEGMENT_START") in ([], [start // 4 for start in starts])
    if sum(sizes) != size or min(sizes) < 0 or len(rates) != len(sizes) or not is_placed:
        raise ValueError("its segments do not add up to its samples")
    carrier_hz = next(iter(numbers("FREQUENCY")), None)
    segments = (
        Segment(interleaved(name, file, [(position + start, part)], datatype), datatype.scale, rate or None, carrier_hz)
        for start, part, rate in zip(starts, sizes, rates, strict=True)
    )
    return Recording("Rohde & Schwarz waveform", segments, size // 4, {key: text[:200] for key, text in texts.items()})


def _tags(name: str, file: IO[bytes], end: int) -> tuple[dict[str, str], dict[str, Span]]:
    texts: dict[str, str] = {}
    spans: dict[str, Span] = {}
    position = 0
    for _ in range(_MOST_TAGS):
        file.seek(position)
        if not (found := _TAG.match(rest := file.read(_LONGEST_TAG))):
            if rest.strip() or len(rest) == _LONGEST_TAG:
                warn_of_unread(name, position, end)
            return texts, spans
        tag, position = found[1].decode().strip().upper(), position + found.end()
        if found[2] is None:
            texts[tag] = found[3].decode("latin-1").strip()
            continue
        size = int(found[2]) - 1  # The count includes the "#".
        if size < 0 or (tag in spans and tag == "WAVEFORM"):
            raise ValueError(f"its {tag} tag is empty, or comes twice")
        spans[tag] = position, min(size, end - position)
        if position + size >= end:
            warn(f"{name} ends inside its {tag} tag. Is it cut short?")
            return texts, spans
        file.seek(position + size)
        if file.read(1) != b"}":
            raise ValueError(f"its {tag} tag is not as long as it says")
        position += size + 1
    raise FormatError(f"{name} has more than {_MOST_TAGS:,} tags, which is the limit.")
