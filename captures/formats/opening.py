"""Telling a recording's format, by its content first and its name second."""

import lzma
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from captures.errors import FormatError
from captures.formats.arrays.digital_rf import PROPERTIES
from captures.formats.binary import gnuradio, iqtar, signal_hound
from captures.formats.binary.raw import read_raw
from captures.formats.datatypes import find_datatype
from captures.formats.encoding import looks_like_numbers
from captures.formats.recording import Hints, Recording
from captures.formats.sigmf import files as sigmf_files
from captures.formats.signatures import START_BYTES, Reader, Start, find_reader
from captures.formats.text.reading import read_text

_TEXT = (".txt", ".csv", ".tsv")
_MISNAMED = {
    ".npy": "does not begin as a NumPy file does",
    ".npz": "does not begin as a NumPy archive does",
    ".wav": "does not begin as a WAV file does",
    ".mat": "does not begin as a MATLAB or Octave file does. If it is neither damaged nor cut short, save it with -v7",
    **dict.fromkeys((".sigmf", ".tar", ".tgz", ".zip"), "does not begin as an archive does"),
    **dict.fromkeys((".h5", ".hdf5"), "does not begin as an HDF5 file does"),
    ".tdms": "does not begin as an NI TDMS file does",
    ".sigmf-collection": "is a SigMF collection. Import its recordings one by one",
    **dict.fromkeys((".gz", ".xz", ".bz2", ".zst", ".7z"), "is compressed. Unpack it first"),
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "is a spreadsheet. Save it as CSV"),
    **dict.fromkeys((".pkl", ".pickle"), "is a pickle, and pickles are never loaded. Save it as .npy"),
}
# How the parsers under ours say that a file is damaged. HDF5 uses KeyError and RuntimeError.
_MALFORMED = (
    *(EOFError, ValueError, OverflowError, KeyError, RuntimeError, struct.error),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Whatever fails inside is the file's fault."""
    try:
        yield
    except (*_MALFORMED, OSError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise FormatError(f"{error.filename or path} cannot be read ({error.strerror}).") from error
        detail = " ".join(str(error).split())[:200]
        raise FormatError(f"{path} is damaged or cut short: {detail}.") from error


@contextmanager
def open_recording(path: Path, hints: Hints) -> Iterator[Recording]:
    """Open a file of any known format. Take its segments and blocks under `parsing`."""
    with parsing(path):
        path, read = _find(path, hints)
        file = path.open("rb")
    with file:
        with parsing(path):
            recording = read(path, file, hints)
        if hints.captures and not recording.is_matrix:
            raise FormatError(f"{path} is {recording.format}, not a matrix, so --captures does not apply to it.")
        yield recording


def _find(path: Path, hints: Hints) -> tuple[Path, Reader]:
    """The file that describes the recording, which may lie beside the one that was named, and its reader."""
    if hints.skip_bytes is not None:
        return path, _headerless(_start(path, hints.skip_bytes), hints)
    named = _start(_sigmf_beside(path, hints) or _digital_rf_within(path) or path)
    if reader := find_reader(named):
        return named.path, reader
    if (beside := _description_beside(path)) and (reader := find_reader(beside)):
        return beside.path, reader
    suffix = path.suffix.lower()
    if suffix in _MISNAMED and not (suffix == ".mat" and looks_like_numbers(named.content)):  # As from save -ascii.
        raise FormatError(f"{path} {_MISNAMED[suffix]}.")
    if suffix == sigmf_files.DATA and not hints.datatype:
        raise FormatError(
            f"{path}: {path.stem}{sigmf_files.META} is missing. Find it, or give --format and --sample-rate."
        )
    return path, _headerless(named, hints)


def _start(path: Path, position: int = 0) -> Start:
    if not path.is_file():
        problem = "is a folder" if path.is_dir() else "is not a regular file" if path.exists() else "does not exist"
        raise FormatError(f"{path} {problem}. Give the file of a recording.")
    if position >= (size := path.stat().st_size):
        raise FormatError(
            f"{path} has {size:,} bytes, so --skip-bytes leaves nothing." if size else f"{path} is empty."
        )
    with path.open("rb") as file:
        file.seek(position)
        return Start(path, file.read(START_BYTES))


def _headerless(start: Start, hints: Hints) -> Reader:
    suffix, content = start.path.suffix.lower(), start.content
    is_named_raw = hints.datatype or find_datatype(suffix)
    is_text = suffix in _TEXT or (looks_like_numbers(content) and (len(content) >= 64 or not is_named_raw))
    return read_text if is_text else read_raw


def _sigmf_beside(path: Path, hints: Hints) -> Path | None:
    """The SigMF metadata that describes `path`: a file of samples, or a recording's name with no extension."""
    if not path.name or path.is_dir():
        return None
    if not path.exists():
        return meta if (meta := path.with_name(path.name + sigmf_files.META)).is_file() else None
    meta = path.with_suffix(sigmf_files.META.upper() if path.suffix.isupper() else sigmf_files.META)
    if not meta.is_file() or path.suffix.lower() == sigmf_files.DATA:
        return meta if meta.is_file() else None
    with meta.open("rb") as file:
        names_it = f'"{path.name}"'.encode() in file.read(2**20)
    return meta if names_it and not hints.datatype else None


def _digital_rf_within(folder: Path) -> Path | None:
    """The properties of the channel that a folder is, or holds."""
    if not folder.is_dir():
        return None
    found = [*folder.glob(PROPERTIES)] or sorted(folder.glob(f"*/{PROPERTIES}"))
    if len(found) > 1:
        names = ", ".join(file.parent.name for file in found[:20])
        raise FormatError(f"{folder} holds the Digital RF channels {names}. Give the folder of one.")
    return next(iter(found), None)


def _description_beside(path: Path) -> Start | None:
    """GNU Radio's detached headers, or an instrument's XML, if they describe this file of samples."""

    def existing(file: Path) -> Start | None:
        return _start(file) if file.is_file() and file.stat().st_size else None

    if (headers := existing(path.with_name(path.name + gnuradio.DETACHED))) and gnuradio.is_header(headers.content):
        return headers
    for stem in (path.stem, path.name, path.name.partition(".complex")[0]):
        if xml := existing(path.with_name(f"{stem}.xml")):
            is_spike = signal_hound.ROOT in xml.text and path.suffix.lower() == ".iq"
            if is_spike or (iqtar.ROOT in xml.text and f">{path.name}<" in xml.text):
                return xml
    return None
