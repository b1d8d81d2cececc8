"""The repetitions of a known waveform, cut out of their captures, as a file."""

import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray
from scipy.io import savemat

from captures import Decoding, Store, read_decoding
from captures.formats.output import new_file
from dsp.arrays import Complex
from dsp.sounding import Placement, cut
from testbed.campaign.transmission import rate_ratio
from testbed.errors import InputError
from testbed.offline.decoding import decode
from testbed.offline.repetition_job import RepetitionJob
from testbed.results.choosing import find_decoding

MAX_MAT_BYTES = 2**29
"""A .mat file is written column by column, so its samples are held in memory."""

Arrays = dict[str, NDArray[Any]]


def export_aligned(
    store: Store,
    path: Path,
    capture: int | None,
    results: str | Path | None,
    name: str | None,
    overwrite: bool,
    progress: Callable[[int, int], None] | None,
) -> None:
    if (suffix := path.suffix.lower()) not in (".npz", ".mat", ".npy"):
        raise InputError(f"{path}: aligned repetitions are written as .npz, .mat or .npy.")
    with _decoding(store, results, name) as decoding:
        if not decoding.metadata["repetitions"]:
            raise InputError(f"The decoding {decoding.name} of {store.location} found no repetition to export.")
        waveform = decoding.table("waveform")["sample"] if "waveform" in decoding.tables else None
        job, table = RepetitionJob(store, decoding.settings, waveform), decoding.table("repetitions")
        table |= decoding.table("responses")
    if capture is not None:
        table = {key: column[table["capture"] == store.capture(capture).index] for key, column in table.items()}
        if not len(table["start"]):
            raise InputError(f"Capture {capture} holds no repetition.")
    first = store.capture(int(table["capture"][0]))
    sent = job.sent(first)[0]
    shape = (len(table["start"]), len(sent))
    rates_hz = np.zeros(shape[0])

    def rows() -> Iterator[Complex]:
        for done, (samples, rate_hz) in enumerate(_repetitions(job, table)):
            rates_hz[done] = rate_hz
            if progress:
                progress(done + 1, shape[0])
            yield samples

    def others() -> Arrays:
        """Once `rows` has filled in the rates."""
        described = {key: column for key, column in table.items() if key != "dc"} | {
            "point": table["point"].astype(str)
        }
        return described | {"sent": sent, "sample_rate_hz": rates_hz, "delays": np.array(decoding.metadata["delays"])}

    if suffix == ".mat" and shape[0] * shape[1] * 8 > MAX_MAT_BYTES:
        raise InputError(
            f"{shape[0]:,} repetitions pass the {MAX_MAT_BYTES // 2**20} MiB of a .mat file. Use .npz, or --capture."
        )
    with new_file(path, overwrite) as file:
        if suffix == ".npy":
            _write_rows(file, shape, rows())
        elif suffix == ".npz":
            with zipfile.ZipFile(file, "w") as archive:
                with archive.open("samples.npy", "w", force_zip64=True) as member:
                    _write_rows(member, shape, rows())
                for key, values in others().items():
                    with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                        np.save(member, values, allow_pickle=False)
        else:  # Text becomes a cell array.
            samples = np.fromiter(rows(), np.dtype((np.complex64, shape[1:])), shape[0])
            cells = {key: v.astype(object) if v.dtype.kind == "U" else v for key, v in others().items()}
            savemat(file, {"samples": samples, **cells}, oned_as="column")


@contextmanager
def _decoding(store: Store, results: str | Path | None, name: str | None) -> Iterator[Decoding]:
    """The one named, or the newest of its kind. A campaign with `frame.file` that has none is decoded for this."""
    if found := find_decoding(store, results, name, kind="repetitions"):
        yield found
    elif results or not store.metadata.get("campaign", {}).get("frame", {}).get("file"):
        raise InputError(
            f"{results or store.location} has no repetitions of a known waveform. Find them with "
            "`otfs decode --against FILE`, or send your own waveform with frame.file."
        )
    else:
        with tempfile.TemporaryDirectory() as folder:
            yield read_decoding(folder, str(decode(store.location, out=folder).decoding))


def _repetitions(job: RepetitionJob, table: Arrays) -> Iterator[tuple[Complex, float]]:
    """Each with its sample rate."""
    for index in dict.fromkeys(table["capture"].tolist()):
        capture = job.store.capture(index)
        tuning, length = job.tuning(capture), len(job.sent(capture)[0])
        baseband = tuning.stored_baseband(job.store, capture)
        ratio = rate_ratio(capture.sample_rate_hz, tuning.bandwidth_hz)
        for row in np.flatnonzero(table["capture"] == index):
            start, cfo = (table["start"][row] + table["start_fraction"][row]) / ratio, table["cfo_hz"][row]
            clock_ppm = float(np.nan_to_num(table["clock_ppm"][row]))
            place = Placement(float(start), float(cfo) / tuning.bandwidth_hz, clock_ppm, complex(table["dc"][row]))
            yield cut(baseband, place, 0, length), tuning.bandwidth_hz


def _write_rows(file: IO[bytes], shape: tuple[int, int], rows: Iterator[Complex]) -> None:
    npy_format.write_array_header_1_0(file, {"descr": "<c8", "fortran_order": False, "shape": shape})
    for row in rows:
        file.write(row.astype("<c8").tobytes())
