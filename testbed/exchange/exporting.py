"""A store's samples, results or channel estimates, as a file."""

from collections.abc import Callable
from pathlib import Path

from captures import Store
from captures.formats.exporting import export_captures
from captures.formats.output import refuse_existing
from captures.formats.writing import SIGMF_SUFFIXES
from testbed.campaign.loading import CampaignSource
from testbed.campaign.overrides import Overrides
from testbed.errors import InputError
from testbed.exchange.annotations import Annotations
from testbed.exchange.damage import advising_to_skip, damage_handled, whole_captures
from testbed.exchange.tables import export_table
from testbed.results.choosing import find_decoding

_TABLES = ("rows", "captures", "frames", "packets", "units", "repetitions", "points", "stretches", "track")


def export_store(
    location: str | Path,
    out: str | Path,
    *,
    what: str = "samples",
    datatype: str | None = None,
    capture: int | None = None,
    decoding: str | None = None,
    results: str | Path | None = None,
    overrides: Overrides = (),
    campaign: CampaignSource = None,
    skip_damaged: bool = False,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> list[Path]:
    """Write "samples", "channels", "cells", "aligned" or a decoding's table, such as "rows", in the format that
    `out`'s extension names.

    `datatype` is a SigMF type name for the samples. Tables and SigMF's annotations come from the newest decoding, or
    from the one named, in the store or in the folder `results`. `overrides` and `campaign` change the receiver
    for "cells", as in `decode`. Returns the files written.
    """
    store, path, what = Store.open(location), Path(out), what.strip().lower()
    if what not in ("samples", "channels", "cells", "aligned", *_TABLES):
        raise InputError(f"--what {what!r} must be one of samples, channels, cells, aligned, {', '.join(_TABLES)}.")
    if datatype and what != "samples":
        raise InputError(f"--format is the type of the samples, and does not apply to {what}.")
    if what in ("channels", "cells") and (decoding or results):
        raise InputError(f"The {what} are made anew from the samples. Leave out --decoding and --results.")
    if what == "cells":
        from testbed.exchange.data_set import export_cells

        export_cells(store, path, overrides, campaign, capture, skip_damaged, overwrite, progress)
        return [path]
    if overrides or campaign is not None:
        raise InputError(f"--set and --campaign go with --what cells, and do not apply to {what}.")
    refuse_existing(path, overwrite)
    if what == "channels":
        from testbed.exchange.channels import export_channels  # It loads the receiver.

        export_channels(store, capture, path, overwrite)
        return [path]
    if what == "aligned":
        from testbed.exchange.aligned import export_aligned

        export_aligned(store, path, capture, results, decoding, overwrite, progress)
        return [path]
    if what in _TABLES:
        found = find_decoding(store, results, decoding)
        if found is None:
            raise InputError(
                f"{location} has no results {f'in {results}' if results else 'yet'}. Make them with `otfs decode`."
            )
        export_table(found, what, path, capture, overwrite)
        return [path]
    annotations = Annotations(None)
    if path.suffix.lower() in SIGMF_SUFFIXES:
        with damage_handled(skip_damaged):
            annotations = Annotations(find_decoding(store, results, decoding))
    indices = range(store.capture_count) if capture is None else [capture]
    with advising_to_skip():
        captures = list(whole_captures(store, indices) if skip_damaged else map(store.capture, indices))
        if not captures:
            raise InputError(f"{location} holds no {'whole ' * bool(indices)}captures.")
        return export_captures(
            store, captures, path, datatype=datatype, annotations=annotations, overwrite=overwrite, progress=progress
        )
