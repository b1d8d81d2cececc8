"""A recording made by another tool, as a store."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

from captures import Store
from captures.formats.datatypes import parse_datatype
from captures.formats.importing import MAX_HERTZ, import_file
from captures.formats.recording import Hints
from testbed._version import VERSION
from testbed.campaign import Campaign, load_campaign, to_dict
from testbed.campaign.spelling import read_number, shown
from testbed.errors import InputError


def import_recording(
    path: str | Path,
    out: str | Path,
    *,
    datatype: str | None = None,
    sample_rate_hz: float | str | None = None,
    carrier_hz: float | str | None = None,
    offset_hz: float | str | None = None,
    swap_iq: bool = False,
    channel: int | None = None,
    variable: str | None = None,
    captures: Literal["rows", "columns"] | None = None,
    skip_bytes: int | None = None,
    campaign: Campaign | str | Path | Mapping[str, Any] | None = None,
    overrides: Sequence[str] | Mapping[str, Any] = (),
    overwrite: bool = False,
    progress: Callable[[int, int | None], None] | None = None,
) -> Store:
    """Make the store `out` from another tool's recording. A failure leaves `out` as it was.

    `datatype` is a SigMF type name such as "ci16_le". Frequencies may be text such as "20 MHz"; `offset_hz` is where
    the signal lies from the recording's centre. With the `campaign` that made the waveform, the store can be decoded
    and scored. `progress` hears of samples done, and of samples in all where that is known.

    `captures` says which way they lie in a matrix. `skip_bytes` is the length of a header of an unknown format.
    The store's last event has `clipped`: the share of the I and Q values that are.
    """
    if captures not in (None, "rows", "columns"):
        raise InputError(f"--captures {shown(captures)} must be rows or columns.")
    if skip_bytes is not None and not (isinstance(skip_bytes, Integral) and skip_bytes >= 0):
        raise InputError(f"--skip-bytes {shown(skip_bytes)} must be a whole number, 0 or more.")
    hints = Hints(
        datatype=None if datatype is None else parse_datatype(datatype),
        sample_rate_hz=read_hertz("--sample-rate", sample_rate_hz, lowest=1),
        carrier_hz=read_hertz("--carrier", carrier_hz, lowest=0),
        channel=channel,
        variable=variable,
        swap_iq=swap_iq,
        skip_bytes=None if skip_bytes is None else int(skip_bytes),
        captures=captures,
    )
    offset = read_hertz("--offset", offset_hz, lowest=-MAX_HERTZ)

    def metadata(exported: dict[str, Any] | None) -> dict[str, Any]:
        found = exported or {"kind": "import", "versions": {"otfs-testbed": VERSION}}
        if campaign is None and not overrides:
            return found
        source = to_dict(campaign) if isinstance(campaign, Campaign) else campaign
        loaded = load_campaign(found.get("campaign") if source is None else source, overrides)
        return {**found, "campaign": to_dict(loaded)}

    import_file(
        Path(path),
        out,
        hints,
        metadata=metadata,
        capture_metadata={} if offset is None else {"offset_hz": offset},
        overwrite=overwrite,
        progress=progress,
    )
    return Store.open(out)


def read_hertz(option: str, value: float | str | None, lowest: float) -> float | None:
    """An option's frequency, given as a number or as text such as "20 MHz"."""
    if value is None:
        return None
    try:
        number = float(read_number("hz", value if isinstance(value, str) else float(value)))
    except ValueError as error:
        raise InputError(f"{option} {shown(value)} {error}.") from None
    if not lowest <= number <= MAX_HERTZ:
        raise InputError(f"{option} {shown(value)} must be from {lowest:g} to {MAX_HERTZ:g} Hz.")
    return number
