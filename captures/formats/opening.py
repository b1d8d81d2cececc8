"""Telling a recording's format, by its content first and its name second."""

import lzma
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from captures.errors import FormatError
from captures.formats.datatypes import find_datatype
from captures.formats.encoding import looks_like_numbers
from captures.formats.mat5 import read_mat5
from captures.formats.mat73 import read_mat73
from captures.formats.npy import read_npy, read_npz
from captures.formats.raw import read_raw
from captures.formats.recording import Hints, Recording
from captures.formats.sigmf import files as sigmf_files
from captures.formats.sigmf.reading import read_sigmf
from captures.formats.text import read_text
from captures.formats.wav import read_wav

_HDF5 = b"\x89HDF\r\n\x1a\n"
_TEXT = (".txt", ".csv", ".tsv")
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".tar", ".tar.gz", ".tgz", ".tar.xz")
_MISNAMED = {
    ".npy": "does not begin as a NumPy file does",
    ".npz": "does not begin as a NumPy archive does",
    ".wav": "does not begin as a WAV file does",
    ".mat": "is not a MATLAB file of version 5 to 7.3. In MATLAB or Octave, save it with -v7",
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
        path = _metadata_beside(path, hints) or path
        if not path.is_file():
            problem = "is a folder" if path.is_dir() else "is not a regular file" if path.exists() else "does not exist"
            raise FormatError(f"{path} {problem}. Give the file of a recording.")
        file = path.open("rb")
    with file:
        with parsing(path):
            recording = _read(path, file, hints)
        yield recording


def _metadata_beside(path: Path, hints: Hints) -> Path | None:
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


def _read(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    start, suffix = file.read(4096), path.suffix.lower()
    file.seek(0)
    if not start:
        raise FormatError(f"{path} is empty.")
    if suffix == sigmf_files.META:
        return read_sigmf(sigmf_files.in_folder(path), hints)
    if path.name.lower().endswith(_ARCHIVES) or start[257:265] in (b"ustar\x0000", b"ustar  \0"):
        return read_sigmf(sigmf_files.in_archive(path, file, hints.variable), hints)
    if start.startswith(b"\x93NUMPY"):
        return read_npy(path, file, hints)
    if start[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and start[8:12] == b"WAVE":
        return read_wav(path, file, hints)
    if _HDF5 in (start[:8], start[512:520]):
        return read_mat73(path, file, hints)
    if start[124:128] in (b"\0\1IM", b"\1\0MI") and (suffix == ".mat" or start.startswith(b"MATLAB")):
        return read_mat5(path, file, hints)
    if start.startswith(b"PK\3\4") and suffix in (".npz", ".zip"):
        return _read_zip(path, file, hints)
    if suffix in _MISNAMED:
        raise FormatError(f"{path} {_MISNAMED[suffix]}.")
    if start.startswith(b"version https://git-lfs"):
        raise FormatError(f"{path} is a Git LFS pointer, not the recording. Fetch that with `git lfs pull`.")
    is_named_raw = hints.datatype or find_datatype(suffix)
    if suffix in _TEXT or (looks_like_numbers(start) and (len(start) >= 64 or not is_named_raw)):
        return read_text(path, file, hints)
    if suffix == sigmf_files.DATA and not hints.datatype:
        raise FormatError(
            f"{path}: {path.stem}{sigmf_files.META} is missing. Find it, or give --format and --sample-rate."
        )
    return read_raw(path, file, hints)


def _read_zip(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    names = zipfile.ZipFile(file).namelist()
    file.seek(0)
    if any(name.lower().endswith(sigmf_files.META) for name in names):
        return read_sigmf(sigmf_files.in_archive(path, file, hints.variable), hints)
    if any(name.endswith(".npy") for name in names):
        return read_npz(path, file, hints)
    is_store = any(name.endswith("zarr.json") for name in names)
    raise FormatError(f"{path} is a zipped store already." if is_store else f"{path} is compressed. Unpack it first.")
