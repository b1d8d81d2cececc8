"""The XML with which an instrument describes a file of samples."""

import math
from dataclasses import dataclass
from typing import IO
from xml.etree.ElementTree import ParseError

from defusedxml.ElementTree import fromstring

from captures.errors import FormatError

MAX_XML_BYTES = 2**22


@dataclass(frozen=True)
class XmlFields:
    """The text of the first element of each name, at any depth. <Key name="x"> counts as an element x."""

    root: str
    texts: dict[str, str]

    @classmethod
    def read(cls, name: str, file: IO[bytes]) -> "XmlFields":
        content = file.read(MAX_XML_BYTES + 1)
        if len(content) > MAX_XML_BYTES:
            raise FormatError(f"{name}: its XML is longer than {MAX_XML_BYTES // 2**20} MiB, which is the limit.")
        try:
            root = fromstring(content)
        except (ParseError, LookupError) as error:
            raise ValueError(f"its XML cannot be parsed ({error})") from error
        texts: dict[str, str] = {}
        for element in (*root, *root.iter()):
            tag = element.tag.rpartition("}")[2]
            if text := (element.text or "").strip():
                texts.setdefault(element.get("name", tag) if tag == "Key" else tag, text[:1000])
        return cls(root.tag.rpartition("}")[2], texts)

    def number(self, key: str) -> float | None:
        if key not in self.texts:
            return None
        try:
            if math.isfinite(value := float(self.texts[key].replace(",", "."))):
                return value
        except ValueError:
            pass
        raise ValueError(f"its {key} is {self.texts[key][:40]!r}, which is not a number")

    def some(self, *keys: str) -> dict[str, str]:
        return {key: self.texts[key] for key in keys if key in self.texts}

    def file_name(self, key: str) -> str:
        """Without its folders, which are those of the machine that recorded it."""
        return self.texts.get(key, "").replace("\\", "/").rpartition("/")[2]
