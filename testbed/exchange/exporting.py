"""A store's samples, results or channel estimates, as a file."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from captures import Capture, DamageError, Store
from captures.formats.exporting import export_captures, raw_blocks
from captures.formats.output import refuse_existing
from captures.formats.writing import SIGMF_SUFFIXES
from testbed.errors import InputError
from testbed.exchange.annotations import Annotations
from testbed.exchange.tables import export_table
from testbed.results.choosing import find_decoding

_TABLES = ("rows", "captures", "frames", "packets", "units", "repetitions", "points")


def export_store(
    location: str | Path,
    out: str | Path,
    *,
    what: str = "samples",
    datatype: str | None = None,
    capture: int | None = None,
    decoding: str | None = None,
    results: str | Path | None = None,
    skip_damaged: bool = False,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> list[Path]:
    """Write "samples", "channels", "aligned" or a decoding's table, such as "rows", in the format that `out`'s
    extension names.

    `datatype` is a SigMF type name for the samples. Tables and SigMF's annotations come from the newest decoding, or
    from the one named, in the store or in the folder `results`. Returns the files written.
    """
    store, path, what = Store.open(location), Path(out), what.strip().lower()
    if what not in ("samples", "channels", "aligned", *_TABLES):
        raise InputError(f"--what {what!r} must be one of samples, channels, aligned, {', '.join(_TABLES)}.")
    if datatype and what != "samples":
        raise InputError(f"--format is the type of the samples, and does not apply to {what}.")
    refuse_existing(path, overwrite)
    if what == "channels":
        from testbed.exchange.channels import export_channels  # It loads the receiver.

        if decoding or results:
            raise InputError(
                "Channels are estimated anew by the store's own receiver. Leave out --decoding and --results."
            )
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
        with _damage_handled(skip_damaged):
            annotations = Annotations(find_decoding(store, results, decoding))
    indices = range(store.capture_count) if capture is None else [capture]
    try:
        captures = _whole_captures(store, indices) if skip_damaged else [store.capture(index) for index in indices]
        if not captures:
            raise InputError(f"{location} holds no {'whole ' * bool(indices)}captures.")
        return export_captures(
            store, captures, path, datatype=datatype, annotations=annotations, overwrite=overwrite, progress=progress
        )
    except DamageError as error:
        raise DamageError(f"{error} To export the whole captures, give --skip-damaged.") from None


@contextmanager
def _damage_handled(skip: bool) -> Iterator[None]:
    try:
        yield
    except DamageError as error:
        if not skip:
            raise
        logging.getLogger(__name__).warning("%s It is left out.", error)


def _whole_captures(store: Store, indices: Iterable[int]) -> list[Capture]:
    """A file's header counts its samples, so each capture is read once before any is written."""
    whole, whole_sent = [], {None}
    for index in indices:
        with _damage_handled(skip=True):
            capture = store.capture(index)
            deque(raw_blocks(store, capture), maxlen=0)
            store.extras(capture)
            if capture.metadata.get("sent") not in whole_sent:
                store.sent(capture.metadata["sent"])
                whole_sent.add(capture.metadata["sent"])
            whole.append(capture)
    return whole
