"""Writing samples in the format that a file's extension names."""

import struct
import zipfile
from collections.abc import Callable
from itertools import accumulate
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import ArrayLike

from captures.errors import FormatError
from captures.formats.datatypes import Datatype, find_datatype, parse_datatype
from captures.formats.output import Export, Piece, new_file
from captures.formats.recording import warn
from captures.formats.sigmf.files import DATA, META
from captures.formats.sigmf.writing import write_archive, write_pair

SIGMF_SUFFIXES = (META, DATA, ".sigmf")
_PLAIN_RAW = (".dat", ".bin", ".raw", ".iq")


def write_samples(
    path: str | Path,
    samples: ArrayLike,
    *,
    sample_rate_hz: float,
    carrier_hz: float | None = None,
    datatype: str | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write complex samples of full scale 1, in the format that the extension names. Returns the files written."""
    pairs = np.ascontiguousarray(samples, np.complex64).reshape(-1, 1).view(np.float32)
    piece = Piece(len(pairs), sample_rate_hz, carrier_hz, lambda start, stop: pairs[start:stop])
    return write_export(Path(path), Export([piece], datatype_for(Path(path), datatype)), overwrite)


def datatype_for(path: Path, asked: str | None) -> Datatype:
    """The type to write: as asked, as the extension says, or else cf32_le."""
    suffix, wanted = path.suffix.lower(), parse_datatype(asked) if asked else None
    by_name = find_datatype(suffix)
    if by_name and not by_name.is_complex:
        raise FormatError(f"{path}: its extension means real values, and the samples are complex.")
    if by_name and wanted and by_name != wanted:
        raise FormatError(f"{path}: its extension means {by_name.name}, not {wanted.name}. Name it .dat instead.")
    if not (by_name or wanted or suffix in (*_WRITERS, *SIGMF_SUFFIXES, *_PLAIN_RAW)):
        raise FormatError(
            f"{path}: the extension must say the format: .sigmf-meta, .sigmf, .mat, .npy, .npz, .wav, .csv, "
            "or for raw IQ .cf32, .ci16, .ci8, .cu8, or any other with --format."
        )
    datatype = wanted or by_name or parse_datatype("cf32_le")
    allowed = _WRITERS[suffix][1] if suffix in _WRITERS else None
    states_its_type = suffix in (*_WRITERS, *SIGMF_SUFFIXES)
    if (datatype.is_padded and states_its_type) or (allowed and datatype.name not in allowed):
        instead = allowed or [Datatype.of(datatype.component).name]
        raise FormatError(f"{path} cannot hold {datatype.name}. Use {' or '.join(instead)}.")
    return datatype


def write_export(path: Path, export: Export, overwrite: bool) -> list[Path]:
    suffix = path.suffix.lower()
    if suffix in SIGMF_SUFFIXES:
        return (write_archive if suffix == ".sigmf" else write_pair)(path, export, overwrite)
    if len({piece.sample_rate_hz for piece in export.pieces}) > 1:
        raise FormatError(f"The captures differ in sample rate, and {path} can have one. Use --capture, or SigMF.")
    with new_file(path, overwrite) as file:
        (_WRITERS[suffix][0] if suffix in _WRITERS else _write_raw)(file, export)
    if len(export.pieces) > 1 and suffix not in (".mat", ".npz"):
        warn(f"{path} joins {len(export.pieces)} captures end to end. SigMF keeps them apart; --capture takes one.")
    return [path]


def _write_raw(file: IO[bytes], export: Export) -> None:
    file.writelines(block.tobytes() for block in export.blocks())


def _write_npy(file: IO[bytes], export: Export) -> None:
    """Floats become a complex vector, and integers [samples, 2]."""
    component, is_integer = export.datatype.component, export.datatype.is_integer
    kind = component.str if is_integer else f"{component.str[0]}c{2 * component.itemsize}"
    shape = (export.samples, 2) if is_integer else (export.samples,)
    npy_format.write_array_header_1_0(file, {"descr": kind, "fortran_order": False, "shape": shape})
    _write_raw(file, export)


def _description(export: Export) -> dict[str, Any]:
    """The variables that stand beside `iq`. `capture_start` counts from 0."""
    carriers = [np.nan if piece.carrier_hz is None else float(piece.carrier_hz) for piece in export.pieces]
    return {
        "sample_rate_hz": float(export.pieces[0].sample_rate_hz),
        "carrier_hz": carriers[0] if len(np.unique(carriers)) == 1 else np.array(carriers),
        "capture_start": np.array(list(accumulate((piece.samples for piece in export.pieces[:-1]), initial=0))),
    }


def _write_npz(file: IO[bytes], export: Export) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        with archive.open("iq.npy", "w", force_zip64=True) as member:
            _write_npy(member, export)
        for name, values in _description(export).items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, values)


def _write_mat(file: IO[bytes], export: Export) -> None:
    """Version 5, with `iq` a complex column. All real parts come first, so each block goes to two places."""
    from scipy.io import savemat

    width = export.datatype.component.itemsize
    part = export.samples * width
    padded = part + -part % 8
    if 2 * padded > 2**31 - 64:
        raise FormatError(f"{export.samples:,} samples pass a .mat variable's 2 GiB. Use --capture, or SigMF.")
    savemat(file, _description(export), oned_as="column")
    array_class, stored_type = (7, 7) if width == 4 else (6, 9)
    flags, shape = struct.pack("=4I", 6, 8, 0x800 | array_class, 0), struct.pack("=4I", 5, 8, export.samples, 1)
    header = flags + shape + struct.pack("=I4s", 2 << 16 | 1, b"iq")
    file.write(struct.pack("=2I", 14, len(header) + 2 * (8 + padded)) + header)
    places = [file.tell(), file.tell() + 8 + padded]

    def put(column: int, content: bytes) -> None:
        file.seek(places[column])
        places[column] += file.write(content)

    for column in (0, 1):
        put(column, struct.pack("=2I", stored_type, part))
    for block in export.blocks():
        for column in (0, 1):
            put(column, block[:, column].astype(f"=f{width}").tobytes())
    put(1, bytes(padded - part))


def _write_wav(file: IO[bytes], export: Export) -> None:
    frame, rate = 2 * export.datatype.component.itemsize, export.pieces[0].sample_rate_hz
    size = export.samples * frame
    if size > 2**32 - 64 or rate * frame >= 2**32 or rate != round(rate):
        raise FormatError("A WAV file holds at most 4 GiB, at a whole number of samples a second. Use SigMF.")
    coding = 1 if export.datatype.is_integer else 3
    description = struct.pack("<IHHIIHH", 16, coding, 2, round(rate), round(rate) * frame, frame, 4 * frame)
    file.write(b"RIFF" + struct.pack("<I", 36 + size) + b"WAVEfmt " + description + b"data" + struct.pack("<I", size))
    _write_raw(file, export)


def _write_csv(file: IO[bytes], export: Export) -> None:
    file.write(b"I,Q\n")
    for block in export.blocks():
        np.savetxt(file, block, "%.9g", ",")


# Each extension's writer, and the types that it can hold if not all.
_WRITERS: dict[str, tuple[Callable[[IO[bytes], Export], None], tuple[str, ...] | None]] = {
    ".npy": (_write_npy, None),
    ".npz": (_write_npz, None),
    ".mat": (_write_mat, ("cf32_le", "cf64_le")),
    ".wav": (_write_wav, ("cf32_le", "cf64_le", "ci16_le", "ci32_le", "cu8")),
    ".csv": (_write_csv, ("cf32_le",)),
    ".txt": (_write_csv, ("cf32_le",)),
}
