"""The parts of an IIO context, and the XML in which a client is told of them. A refusal is an `OSError`."""

import errno
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, SubElement, tostring

# libiio validates a description against the grammar that comes with it. Element: (children, XML attributes).
_GRAMMAR = {
    "context": ("(context-attribute*, device*)", "name description"),
    "context-attribute": ("EMPTY", "name value"),
    "device": ("(channel*, attribute*, buffer-attribute*, debug-attribute*)", "id name"),
    "channel": ("(scan-element?, attribute*)", "id name type"),
    "scan-element": ("EMPTY", "index format"),
    "attribute": ("EMPTY", "name filename"),
    "buffer-attribute": ("EMPTY", "name"),
    "debug-attribute": ("EMPTY", "name"),
}


def refusal(code: int = errno.EINVAL) -> OSError:
    return OSError(code, os.strerror(code))


def _read_only(_text: str) -> None:
    raise refusal(errno.EACCES)


@dataclass(frozen=True)
class Attribute:
    """One sysfs file. A `shared` file serves all channels of its type, and has no channel number in its name."""

    read: Callable[[], object]
    write: Callable[[str], None] = _read_only
    shared: bool = False


Attributes = dict[str, Attribute]


def constant(value: object, shared: bool = False) -> Attribute:
    return Attribute(lambda: value, shared=shared)


def number(text: str, low: float, high: float, kind: Callable[[str], float] = int) -> float:
    """What a client wrote, refused as the kernel would unless it is a `kind` within the limits."""
    try:
        value = kind(text)
    except ValueError:
        raise refusal() from None
    if not low <= value <= high:
        raise refusal()
    return value


@dataclass(frozen=True)
class Channel:
    id: str
    output: bool
    attributes: Attributes
    name: str | None = None
    sample_format: str | None = None  # set on the channels that a buffer carries

    def filename(self, attribute: str) -> str:
        owner = [self.id.rstrip("0123456789")] if self.attributes[attribute].shared else [self.id, self.name]
        return "_".join(filter(None, ["out" if self.output else "in", *owner, attribute]))


@dataclass(frozen=True)
class Device:
    id: str
    name: str
    channels: Sequence[Channel]
    attributes: Attributes = field(default_factory=dict)
    buffer_attributes: Attributes = field(default_factory=dict)
    debug_attributes: Attributes = field(default_factory=dict)


def describe(description: str, identity: Mapping[str, str], devices: Sequence[Device]) -> bytes:
    """The answer to PRINT."""
    root = Element("context", name="local", description=description)
    for name, value in identity.items():
        SubElement(root, "context-attribute", name=name, value=value)
    for device in devices:
        node = SubElement(root, "device", id=device.id, name=device.name)
        for channel in device.channels:
            _describe_channel(node, channel)
        for prefix in ("", "buffer", "debug"):
            for name in sorted(getattr(device, f"{prefix}_attributes".lstrip("_"))):
                SubElement(node, f"{prefix}-attribute".lstrip("-"), name=name)
    grammar = "".join(
        f"<!ELEMENT {tag} {children}><!ATTLIST {tag}{''.join(f' {key} CDATA #IMPLIED' for key in keys.split())}>"
        for tag, (children, keys) in _GRAMMAR.items()
    )
    return f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{grammar}]>{tostring(root, "unicode")}'.encode()


def _describe_channel(device: Element, channel: Channel) -> None:
    node = SubElement(device, "channel", id=channel.id, type="output" if channel.output else "input")
    if channel.name:
        node.set("name", channel.name)
    if channel.sample_format:
        SubElement(node, "scan-element", index=channel.id[-1], format=channel.sample_format)
    for name in sorted(channel.attributes):
        SubElement(node, "attribute", name=name, filename=channel.filename(name))
