"""Finding a recording's two files, in a folder or in an archive. Nothing is ever unpacked to disk."""

import tarfile
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from captures.errors import FormatError

META, DATA = ".sigmf-meta", ".sigmf-data"


@dataclass(frozen=True)
class Files:
    """A metadata file, and what lies beside it.

    `find` gives a file's size, or None. `locate` gives the path and the byte at which it lies, unless it is packed.
    """

    label: str
    meta: str
    open: Callable[[str], IO[bytes]]
    find: Callable[[str], int | None]
    locate: Callable[[str], tuple[Path, int] | None]
    escapes: Callable[[str], bool] = lambda _: False

    def dataset(self, stated: object) -> tuple[str, int]:
        """The name and the size of the file of samples, which core:dataset may state."""
        name = self.meta[: -len(META)] + DATA
        if stated:
            name = str(stated).removeprefix("./")
            if set(name) & set("/\\\0") or name == ".." or self.escapes(name):
                raise FormatError(
                    f"{self.label}: core:dataset, {stated!r}, leads out of the recording's folder. "
                    "It must be the name of a file beside the metadata."
                )
        for spelling in (name, name[: -len(DATA)] + DATA.upper() if not stated else name):
            if (size := self.find(spelling)) is not None:
                return spelling, size
        raise FormatError(f"{self.label} is metadata without samples: {name} is missing beside it.")


def in_folder(meta: Path) -> Files:
    folder = meta.parent
    return Files(
        str(meta),
        meta.name,
        lambda name: (folder / name).open("rb"),
        lambda name: (folder / name).stat().st_size if (folder / name).is_file() else None,
        lambda name: (folder / name, 0),
        lambda name: (folder / name).resolve().parent != folder.resolve(),
    )


def in_archive(path: Path, file: IO[bytes], wanted: str | None) -> Files:
    """One recording of a tar file, compressed or not, or of a zip file. Links in it are not followed."""
    opener: Callable[[str], IO[bytes]]
    places: dict[str, tuple[Path, int]] = {}
    if file.read(2) == b"PK":
        zipped = zipfile.ZipFile(file)
        sizes, opener = {info.filename: info.file_size for info in zipped.infolist()}, zipped.open
    else:
        file.seek(0)
        with tarfile.open(fileobj=file) as listing:
            members = {info.name: info for info in listing if info.isfile()}
            while listing.fileobj is not file and listing.fileobj.read(2**20):
                pass  # A compressed archive's checksum is at its end.
            if listing.fileobj is file:
                places = {name: (path, info.offset_data) for name, info in members.items() if not info.issparse()}
        sizes = {name: info.size for name, info in members.items()}

        def opener(name: str) -> IO[bytes]:
            return _TarMember(path, members[name])

    metas = [name for name in sizes if name.lower().endswith(META) and not PurePosixPath(name).name.startswith("._")]
    if not metas:
        raise FormatError(f"{path} holds no {META} file, so it is not a SigMF archive.")
    chosen = [name for name in metas if wanted in (None, PurePosixPath(name).stem, name[: -len(META)])]
    if len(chosen) != 1:
        names = ", ".join(name[: -len(META)] for name in metas[:20])
        raise FormatError(f"{path} holds the recordings {names}. Choose one with --variable.")
    folder, slash, meta = chosen[0].rpartition("/")
    return Files(
        str(path),
        meta,
        lambda name: opener(folder + slash + name),
        lambda name: sizes.get(folder + slash + name),
        lambda name: places.get(folder + slash + name),
    )


class _TarMember(tarfile.ExFileObject):
    """A member with a handle of its own, since a compressed archive is slow to read in two places by turns."""

    def __init__(self, path: Path, member: tarfile.TarInfo) -> None:
        self._archive = tarfile.open(path)  # noqa: SIM115
        super().__init__(self._archive, member)

    def close(self) -> None:
        super().close()
        self._archive.close()
