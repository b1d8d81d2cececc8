"""Messages between the module and the server.

Each is two big-endian 32-bit sizes, that much tab-separated text, and that many bytes of samples. A request's first
field is a verb. A reply's is "ok", or "error" with a sentence after it.
"""

import io
import struct
from collections.abc import Sequence

MAX_TEXT_BYTES = 1 << 10
MAX_CALL_SAMPLES = 1 << 16
_MAX_SAMPLE_BYTES = 16 * MAX_CALL_SAMPLES
_SIZES = struct.Struct(">II")


def read_message(source: io.BufferedIOBase) -> tuple[list[str], bytes] | None:
    """The next message's fields and samples. None at the end, and for what cannot be one of our messages."""
    sizes = source.read(_SIZES.size)
    if len(sizes) < _SIZES.size:
        return None
    text_bytes, sample_bytes = _SIZES.unpack(sizes)
    if text_bytes > MAX_TEXT_BYTES or sample_bytes > _MAX_SAMPLE_BYTES:
        return None
    text, samples = source.read(text_bytes), source.read(sample_bytes)
    if (len(text), len(samples)) != (text_bytes, sample_bytes):
        return None
    return text.decode(errors="replace").split("\t"), samples


def keywords(fields: Sequence[str]) -> dict[str, str]:
    """The "key=value" fields at the end of a request."""
    return {key: value for key, _, value in (field.partition("=") for field in fields)}


def message(fields: Sequence[object], samples: bytes = b"") -> bytes:
    """A message, ready to be sent."""
    text = "\t".join(map(str, fields)).encode()
    return _SIZES.pack(len(text), len(samples)) + text + samples
