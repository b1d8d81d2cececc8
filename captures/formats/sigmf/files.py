"""Finding a recording's two files, in a folder or in an archive."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from captures.errors import FormatError
from captures.formats.archives import Archive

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


def in_archive(archive: Archive, wanted: str | None) -> Files:
    """One of an archive's recordings."""
    metas = archive.ending(META)
    chosen = [name for name in metas if wanted in (None, PurePosixPath(name).stem, name[: -len(META)])]
    if len(chosen) != 1:
        names = ", ".join(name[: -len(META)] for name in metas[:20])
        raise FormatError(f"{archive.path} holds the recordings {names}. Choose one with --variable.")
    folder, slash, meta = chosen[0].rpartition("/")
    return Files(
        str(archive.path),
        meta,
        lambda name: archive.open(folder + slash + name),
        lambda name: archive.sizes.get(folder + slash + name),
        lambda name: archive.places.get(folder + slash + name),
    )
