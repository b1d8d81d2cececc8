"""A list of packets, or of repetitions, that may be longer than memory."""

import json
import tempfile
import weakref
from array import array
from collections.abc import Iterable, Sequence
from typing import Any, overload

_IN_MEMORY_BYTES = 2**24


class Packets(Sequence[dict[str, Any]]):
    """Reads like a list of dicts. Past a few megabytes, it keeps them in a temporary file."""

    def __init__(self, packets: Iterable[dict[str, Any]]) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._starts = array("q")
        for packet in packets:
            self._starts.append(self._file.tell())
            self._file.write(json.dumps(packet).encode() + b"\n")

    def __len__(self) -> int:
        return len(self._starts)

    @overload
    def __getitem__(self, index: int) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, index: slice) -> list[dict[str, Any]]: ...
    def __getitem__(self, index: int | slice) -> dict[str, Any] | list[dict[str, Any]]:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        self._file.seek(self._starts[index])
        return json.loads(self._file.readline())

    def __repr__(self) -> str:
        return f"<{len(self)} rows>"
