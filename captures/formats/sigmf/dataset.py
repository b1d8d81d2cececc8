"""A recording's samples: read by the sigmf library wherever it gives them unaltered and a block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from captures.errors import FormatError
from captures.formats.datatypes import Datatype
from captures.formats.raw import interleaved
from captures.formats.recording import BLOCK_BYTES
from captures.formats.sigmf.files import Files
from captures.store.arrays import Array


@dataclass(frozen=True)
class Dataset:
    """One channel of the file `name`."""

    files: Files
    name: str
    datatype: Datatype
    channels: int
    channel: int

    def check(self, file: IO[bytes], sha512: object) -> None:
        from sigmf.hashing import calculate_sha512

        if sha512 and calculate_sha512(fileobj=file) != str(sha512).strip().lower():
            raise FormatError(
                f"{self.files.label}: {self.name} does not match its SHA-512 checksum, so it is altered or cut short. "
                "Get it again or, to take it as it is, remove core:sha512 from the metadata."
            )

    def blocks(self, file: IO[bytes], position: int, samples: int) -> Iterator[Array]:
        """The samples from byte `position` on, [samples, 2] in the file's own type.

        The library gives float32, which would round wider types, and it unpacks a compressed archive into memory.
        """
        from sigmf import SigMFFile

        place, component = self.files.locate(self.name), self.datatype.component
        if place is None or not samples or not np.can_cast(component, np.float32):
            file.seek(position)
            yield from interleaved(file, self.datatype, samples, self.channels, self.channel)
            return
        # It gets the mended facts and one segment's bytes, as it would refuse or misread bent metadata.
        facts = {"core:datatype": self.datatype.name, "core:num_channels": self.channels}
        reader, (path, origin) = SigMFFile(global_info=facts, autoscale=False), place
        sample_bytes = 2 * self.channels * component.itemsize
        reader.set_data_file(path, skip_checksum=True, offset=origin + position, size_bytes=samples * sample_bytes)
        step = max(BLOCK_BYTES // sample_bytes, 1)
        for start in range(0, samples, step):
            count = min(step, samples - start)
            values = reader.read_samples(start, count).view(np.float32)
            yield values.reshape(count, self.channels, 2)[:, self.channel].astype(component)
