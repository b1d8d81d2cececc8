"""The one table that tells a file's format from its first bytes."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NoReturn, TypeAlias

from captures.errors import FormatError
from captures.formats.archives import open_archive
from captures.formats.arrays.digital_rf import PROPERTIES, read_digital_rf
from captures.formats.arrays.hdf5 import read_hdf5
from captures.formats.arrays.mat4 import is_mat4, read_mat4
from captures.formats.arrays.mat5 import read_mat5
from captures.formats.arrays.npy import read_npy, read_npz
from captures.formats.arrays.octave import is_octave, read_octave
from captures.formats.binary import gnuradio, iqtar, rare, signal_hound
from captures.formats.binary.baseband import read_baseband
from captures.formats.binary.tdms import read_tdms
from captures.formats.binary.wav import read_wav
from captures.formats.binary.wv import read_wv
from captures.formats.encoding import encoding_of
from captures.formats.recording import Hints, Recording
from captures.formats.sigmf import files as sigmf_files
from captures.formats.sigmf.reading import read_sigmf
from captures.formats.text.headers import is_instrument_text
from captures.formats.text.reading import read_text
from captures.formats.text.vivado import is_vivado, read_vivado

START_BYTES = 8192
_HDF5 = rb"(.{512})?\x89HDF\r\n\x1a\n"
_PACKED = rb"\x1f\x8b\x08[\0-\x1f]|\xfd7zXZ\0|BZh[1-9]1AY&SY"


@dataclass(frozen=True)
class Start:
    """A file's first bytes, and the same as text."""

    path: Path
    content: bytes

    @property
    def text(self) -> str:
        return re.sub(r"\r\n?", "\n", self.content.decode(encoding_of(self.content[:256]), errors="replace"))


Reader: TypeAlias = Callable[[Path, IO[bytes], Hints], Recording]
Test: TypeAlias = Callable[[Start], object]


def find_reader(start: Start) -> Reader | None:
    return next((reader for test, reader in _SIGNATURES if test(start)), None)


def _begins(pattern: bytes) -> Test:
    return lambda start: re.match(pattern, start.content, re.DOTALL)


def _xml(root: str) -> Test:
    return lambda start: start.text.lstrip().startswith("<") and f"<{root}" in start.text


def _is_digital_rf(start: Start) -> object:
    return _begins(_HDF5)(start) and (b"rf_data_index\0" in start.content or start.path.name == PROPERTIES)


def _is_packed_tar(start: Start) -> object:
    return _begins(_PACKED)(start) and re.search(r"\.(sigmf|tar|tgz)(\.\w+)?$", start.path.name.lower())


def _refused(reason: str) -> Reader:
    def refuse(path: Path, _file: IO[bytes], _hints: Hints) -> NoReturn:
        raise FormatError(f"{path} {reason}.")

    return refuse


def _read_sigmf(path: Path, _: IO[bytes], hints: Hints) -> Recording:
    return read_sigmf(sigmf_files.in_folder(path), hints)


def _read_archive(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    archive = open_archive(path, file)
    if archive.ending(sigmf_files.META):
        return read_sigmf(sigmf_files.in_archive(archive, hints.variable), hints)
    if archive.ending(".npy"):
        return read_npz(archive, hints)
    if recording := iqtar.read_iqtar(archive, hints):
        return recording
    if archive.ending("zarr.json"):
        raise FormatError(f"{path} is an archive of a store already.")
    if {"xl/workbook.xml", "content.xml"} & archive.sizes.keys():
        raise FormatError(f"{path} is a spreadsheet. Save it as CSV.")
    if "waveform.csv" in archive.sizes:
        raise FormatError(f"{path} is a Vivado ILA archive. Unpack it, and import its waveform.csv.")
    raise FormatError(
        f"{path} is an archive with no SigMF or R&S iq-tar recording in it, or is cut short. Unpack it first."
    )


# The first that fits is taken. Raw samples begin with any of these by a chance of less than one in 10^7.
_SIGNATURES: tuple[tuple[Test, Reader], ...] = (
    (lambda start: start.path.suffix.lower() == sigmf_files.META, _read_sigmf),
    (_begins(rb".{257}ustar(\x0000|  \0)|PK\x03\x04"), _read_archive),
    (_is_packed_tar, _read_archive),
    (_begins(rb"\x93NUMPY"), read_npy),
    (_begins(rb"(RIFF|RIFX|RF64|BW64)....WAVE"), read_wav),
    (_is_digital_rf, read_digital_rf),
    (_begins(_HDF5), read_hdf5),
    (_begins(rb"[^\0]{4}.{120}(\0\x01IM|\x01\0MI)"), read_mat5),
    (lambda start: is_mat4(start.content), read_mat4),
    (lambda start: gnuradio.is_header(start.content), gnuradio.read_gnuradio),
    (_begins(rb"BasebandVer"), read_baseband),
    (_begins(rb"\{TYPE: ?[A-Z]"), read_wv),
    (_begins(rb"TDSm"), read_tdms),
    (_xml(iqtar.ROOT), iqtar.read_unpacked_iqtar),
    (_xml(signal_hound.ROOT), signal_hound.read_signal_hound),
    (lambda start: is_octave(start.text), read_octave),
    (lambda start: is_vivado(start.text), read_vivado),
    (lambda start: is_instrument_text(start.text), read_text),
    (lambda start: rare.is_sdriq(start.content), rare.name_sdriq),
    (_begins(rb"BLUE(EEEI|IEEE)"), rare.name_blue),
    (_begins(rb"RSASIQHT:|(<\?xml[^>]*>\s*)?<DataFile[^>]* offset="), rare.name_tektronix),
    (_begins(rb"TDSh"), _refused("is the index of an NI TDMS file. Import the .tdms file")),
    (_begins(rb"Octave-1-[LB]"), _refused("is in Octave's binary format. In Octave, save it with -v7")),
    (_begins(rb"fLaC|OggS|riff\x2e\x91\xcf\x11|FORM....AIF|caff\0\x01"), _refused("is an audio file. Save it as WAV")),
    (_begins(rb"\xd4\xc3\xb2\xa1|\x4d\x3c\xb2\xa1|\n\r\r\n.{4}M<"), _refused("is a capture of network packets (pcap)")),
    (_begins(rb"\x80[\x04\x05]\x95.{4}\0{4}"), _refused("is a pickle, and pickles are never loaded. Save it as .npy")),
    (_begins(rb"version https://git-lfs"), _refused("is a Git LFS pointer. Fetch the recording with `git lfs pull`")),
    (
        _begins(_PACKED + rb"|\x28\xb5\x2f\xfd|\x04\x22\x4d\x18|7z\xbc\xaf|Rar!\x1a"),
        _refused("is compressed. Unpack it first"),
    ),
)
