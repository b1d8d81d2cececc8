"""The members of a tar or zip file. Nothing is ever unpacked to disk, and links are not followed."""

import tarfile
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO


@dataclass(frozen=True)
class Archive:
    """`places` gives the path and the byte at which a member lies, unless it is packed."""

    path: Path
    sizes: dict[str, int]
    open: Callable[[str], IO[bytes]]
    places: dict[str, tuple[Path, int]]

    def ending(self, suffix: str) -> list[str]:
        """The members so named, without the companions that macOS adds."""
        named = (name for name in self.sizes if name.lower().endswith(suffix))
        return [name for name in named if not PurePosixPath(name).name.startswith("._")]


def open_archive(path: Path, file: IO[bytes]) -> Archive:
    if file.read(4) == b"PK\3\4":
        zipped = zipfile.ZipFile(file)
        return Archive(path, {info.filename: info.file_size for info in zipped.infolist()}, zipped.open, {})
    file.seek(0)
    with tarfile.open(fileobj=file) as listing:
        members = {info.name: info for info in listing if info.isfile()}
        is_packed = listing.fileobj is not file
        while is_packed and listing.fileobj.read(2**20):
            pass  # A compressed archive's checksum is at its end.
    places = {name: (path, info.offset_data) for name, info in members.items() if not (is_packed or info.issparse())}
    sizes = {name: info.size for name, info in members.items()}
    return Archive(path, sizes, lambda name: _TarMember(path, members[name]), places)


class _TarMember(tarfile.ExFileObject):
    """A member with a handle of its own, since a compressed archive is slow to read in two places by turns."""

    def __init__(self, path: Path, member: tarfile.TarInfo) -> None:
        self._archive = tarfile.open(path)  # noqa: SIM115
        super().__init__(self._archive, member)

    def close(self) -> None:
        super().close()
        self._archive.close()
