"""A recording's samples: read by the sigmf library wherever it gives them unaltered and a block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from captures.errors import FormatError
from captures.formats.binary.interleaved import interleaved
from captures.formats.datatypes import Datatype
from captures.formats.sigmf.files import Files
from captures.formats.streams import block_rows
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
        sample_bytes = self.channels * self.datatype.sample_bytes
        if place is None or not samples or not np.can_cast(component, np.float32):
            spans = [(position, samples * sample_bytes)]
            yield from interleaved(self.name, file, spans, self.datatype, self.channels, self.channel)
            return
        # It gets the mended facts and one segment's bytes, as it would refuse or misread bent metadata.
        facts = {"core:datatype": Datatype.of(component).name, "core:num_channels": self.channels}
        reader, (path, origin) = SigMFFile(global_info=facts, autoscale=False), place
        reader.set_data_file(path, skip_checksum=True, offset=origin + position, size_bytes=samples * sample_bytes)
        step = block_rows(sample_bytes)
        for start in range(0, samples, step):
            count = min(step, samples - start)
            values = reader.read_samples(start, count).view(np.float32)
            yield values.reshape(count, self.channels, 2)[:, self.channel].astype(component)
