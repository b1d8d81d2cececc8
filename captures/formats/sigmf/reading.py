"""Reading a SigMF recording. Segments that follow on without a break become one capture."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any

from captures.errors import FormatError
from captures.formats.datatypes import USUAL_TYPES, Datatype, find_datatype
from captures.formats.plausible import doubted
from captures.formats.recording import (
    Hints,
    Recording,
    Segment,
    iso_time,
    pick_channel,
    real_valued,
    warn,
    warn_of_half_sample,
)
from captures.formats.sigmf import extension
from captures.formats.sigmf.dataset import Dataset
from captures.formats.sigmf.files import Files
from captures.formats.sigmf.metadata import Fields, Metadata, read_metadata, sections
from captures.store.arrays import Array


@dataclass(frozen=True)
class _Span:
    """One SigMF capture segment: `samples` from the file's sample `start`, which lies at byte `position`."""

    start: int
    samples: int
    position: int
    fields: Fields


def read_sigmf(files: Files, hints: Hints) -> Recording:
    metadata = read_metadata(files)
    top, label = metadata.top, files.label
    name, size = files.dataset(top.get("dataset"))
    datatype = _datatype(top, hints)
    channels = top.count("num_channels") or 1
    dataset = Dataset(files, name, datatype, channels, pick_channel(label, channels, hints.channel))
    spans = _spans(metadata, size, 2 * channels * datatype.component.itemsize)
    is_ours = extension.STORE in top.values
    with _from_extension(label):
        store = extension.unpack(top.values[extension.STORE]) if is_ours else {}
    # With a rate given, one that cannot be read is no obstacle.
    rate = None if hints.sample_rate_hz and isinstance(top.get("sample_rate"), str) else top.number("sample_rate")

    def blocks(file: IO[bytes], run: list[_Span]) -> Iterator[Array]:
        for span in run:
            yield from dataset.blocks(file, span.position, span.samples)

    def segments() -> Iterator[Segment]:
        ours = (values for section, values in sections(files) if section == "captures")
        carrier_hz = None
        with files.open(name) as file:
            dataset.check(file, top.get("sha512"))
            for run in [[span] for span in spans] if is_ours else _unbroken_runs(spans, rate or hints.sample_rate_hz):
                carrier_hz = next((f for span in run if (f := span.fields.number("frequency"))), carrier_hz)
                values = blocks(file, run) if is_ours else doubted(label, blocks(file, run), datatype)
                time_utc = iso_time(run[0].fields.time())
                segment = Segment(map(datatype.signed, values), datatype.scale, rate or None, carrier_hz, time_utc)
                yield _restored(label, segment, run[0], next(ours, {})) if is_ours else segment

    if is_ours and len(spans) != store["captures"]:
        raise FormatError(f"{label} was exported with {store['captures']} captures and has {len(spans)}.")
    total = sum(span.samples for span in spans)
    notes = {} if is_ours else metadata.notes
    return Recording(f"SigMF {datatype.name}", segments(), total, notes, store.get("metadata"), store.get("events", []))


def _datatype(top: Fields, hints: Hints) -> Datatype:
    stated = find_datatype(str(top.get("datatype")))
    if hints.datatype:
        if stated and stated != hints.datatype:
            warn(f"{top.label} says {stated.name}; reading it as {hints.datatype.name}, as asked.")
        return hints.datatype
    if stated is None:
        raise FormatError(
            f"{top.label}: core:datatype is {top.get('datatype') or 'missing'!r:.60}, which is no sample type. "
            f"Give --format, such as {USUAL_TYPES}."
        )
    if not stated.is_complex:
        advice = f"If its values are I and Q by turns, say so with --format c{stated.name[1:]}."
        raise real_valued(top.label, stated.name, advice if (top.count("num_channels") or 1) == 1 else "")
    if stated.name.startswith("ci32") and top.values.get("sdrangel:rx_bits") == 24:
        stated = replace(stated, bits=24)
    if stated.is_padded:
        warn(
            f"{top.label} holds {stated.bits}-bit samples; taking them to lie in {8 * stated.component.itemsize} bits "
            f"each, with full scale at 2^{stated.bits - 1}."
        )
    return stated


def _spans(metadata: Metadata, size: int, sample_bytes: int) -> list[_Span]:
    label, captures = metadata.top.label, metadata.captures or [Fields(metadata.top.label, {})]
    headers = sum(fields.count("header_bytes") or 0 for fields in captures)
    payload = size - headers - (metadata.top.count("trailing_bytes") or 0)
    if payload < 0:
        raise FormatError(f"{label}: the data has {size:,} bytes, fewer than its header and trailing bytes.")
    total, spare = divmod(payload, sample_bytes)
    warn_of_half_sample(label, spare, sample_bytes)
    placed = [(captures[0].count("sample_start") or 0, captures[0])]
    for fields in captures[1:]:
        if (start := fields.count("sample_start")) is not None:
            placed.append((start, fields))
        elif fields.count("header_bytes") or fields.number("frequency") != placed[-1][1].number("frequency"):
            raise FormatError(f"{label}: a later capture segment has no core:sample_start, so it cannot be placed.")
    placed.sort(key=lambda pair: pair[0])
    # One file of a split recording counts its samples from the start of the whole.
    first, offset = placed[0][0], metadata.top.count("offset") or 0
    origin = offset if first >= offset else 0
    if first - origin >= total > 0:
        warn(f"{label}: its first segment starts at sample {first:,} of {total:,}; counting from there.")
        origin = first
    if first > origin:
        placed.insert(0, (origin, Fields(label, {})))
    if placed[-1][0] - origin > total:
        if headers:
            raise FormatError(f"{label}: the data ends before its last capture segment begins. It is cut short.")
        warn(f"{label}: the data ends before its last capture segment begins. Is it cut short?")
    starts = [min(start - origin, total) for start, _ in placed]
    spans, skipped = [], 0
    for start, stop, (_, fields) in zip(starts, [*starts[1:], total], placed, strict=True):
        skipped += fields.count("header_bytes") or 0
        spans.append(_Span(start, stop - start, skipped + start * sample_bytes, fields))
    return spans


def _unbroken_runs(spans: list[_Span], rate: float | None) -> list[list[_Span]]:
    runs: list[list[_Span]] = []
    carrier_hz = None
    for span in (span for span in spans if span.samples):
        tuned = span.fields.number("frequency")
        retuned = None not in (tuned, carrier_hz) and tuned != carrier_hz
        if not runs or retuned or _has_gap(runs[-1][-1], span, rate):
            runs.append([])
        runs[-1].append(span)
        carrier_hz = carrier_hz if tuned is None else tuned
    return runs


def _has_gap(before: _Span, after: _Span, rate: float | None) -> bool:
    """Whether samples were left out between two segments, by the device's count or else by the clock."""
    elapsed = after.start - before.start
    if (index := after.fields.count("global_index")) is not None:
        previous = before.fields.count("global_index")
        return index - (before.start if previous is None else previous) != elapsed
    then, now = before.fields.time(), after.fields.time()
    if not (then and now and rate and now > then):
        return False
    resolution_s = 1e-3 if then.microsecond or now.microsecond else 1.0
    return (now - then).total_seconds() - elapsed / rate > resolution_s


def _restored(label: str, segment: Segment, span: _Span, values: dict[str, Any]) -> Segment:
    """The segment, with what its capture held in the store that it came from."""
    with _from_extension(label):
        capture = extension.unpack(values[extension.CAPTURE])
        if (span.start, span.samples) != (capture["sample_start"], capture["sample_count"]):
            raise ValueError(f"a capture of {capture['sample_count']:,} samples has {span.samples:,}, or has moved")
        sent = capture.get("sent")
        return replace(
            segment,
            sample_rate_hz=capture["sample_rate_hz"],
            carrier_hz=capture["carrier_hz"],
            metadata=dict(capture["metadata"]),
            extras=extension.unpack_arrays(capture["extras"]),
            sent=(extension.unpack_arrays(sent["arrays"]), sent["metadata"]) if sent else None,
        )


@contextmanager
def _from_extension(label: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError, zlib.error) as error:
        raise FormatError(
            f"{label}: its otfs metadata has changed since the export ({error}). "
            f"Export it again or, to import only the samples, remove {extension.STORE}."
        ) from error
