"""How a campaign names a plug-in. A reference is only text, and nothing in `campaign` runs its code."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NewType, NoReturn

from testbed.campaign.spelling import read_choice
from testbed.errors import InputError

Reference = NewType("Reference", str)
""""FILE.py:NAME" or "package.module:NAME"; or one of the two places below, and a NAME."""

FROM_PYTHON = "<python>"
FROM_ENTRY_POINT = "<entry point>"
ENTRY_POINTS = "otfs_testbed.plugins"
KINDS = {"frame.waveforms": "precoder", "receiver.detector": "detector", "receiver.estimator": "estimator"}
"""The keys that take a plug-in."""


class UnnamedPlugin(InputError):
    """A store's plug-in is needed, and this command has not named it."""


def is_reference(value: Any) -> bool:
    return isinstance(value, str) and ":" in value


def name_of(value: str) -> str:
    """What rows call a plug-in or a built-in."""
    return value.rpartition(":")[2]


def place_of(reference: str) -> str:
    return reference.rpartition(":")[0]


def is_file(reference: str) -> bool:
    return place_of(reference).lower().endswith(".py")


def read_reference(value: Any, built_in: Sequence[str]) -> str:
    """A built-in name or a reference. Raises ValueError."""
    text = value.strip() if isinstance(value, str) else value
    if isinstance(text, str) and text.lower().endswith(".py"):
        raise ValueError(f'must also name the function or class in that file, as in "{text}:NAME"')
    if is_reference(text):
        place, name = place_of(text), name_of(text)
        known = place in (FROM_PYTHON, FROM_ENTRY_POINT) or all(part.isidentifier() for part in place.split("."))
        if not (text.isprintable() and re.fullmatch(r"\w[\w-]{0,63}", name) and (known or is_file(text))):
            raise ValueError('is not a plug-in, which is "FILE.py:NAME" or "package.module:NAME"')
        return text
    try:
        return read_choice(text, built_in)
    except ValueError as error:
        if isinstance(text, str) and entry_points(group=ENTRY_POINTS, name=text):
            return f"{FROM_ENTRY_POINT}:{text}"
        listed, stop, advice = str(error).partition(". Did")
        raise ValueError(f"{listed}, or a plug-in as FILE.py:NAME{stop}{advice}") from None


def split_list(text: str) -> list[str]:
    """The items of "a,b". A comma inside a file's path parts nothing."""
    items: list[str] = []
    for piece in text.split(","):
        unfinished = items and re.search(r"[/\\]", items[-1]) and not re.search(r":[\w-]+\s*$", items[-1])
        items[-1:] = [f"{items[-1]},{piece}"] if unfinished else [*items[-1:], piece]
    return items


def mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    """A key's value, or a sweep's, with each single item changed."""
    return type(value)(mapped(item, change) for item in value) if type(value) in (list, tuple) else change(value)


def items_of(value: Any) -> list[Any]:
    return [item for part in value for item in items_of(part)] if isinstance(value, list | tuple) else [value]


def seen_from(folder: Path, value: str) -> str:
    """With the path of a plug-in's file made absolute."""
    if not is_file(value):
        return value
    return f"{os.path.abspath(folder / os.path.expanduser(place_of(value)))}:{name_of(value)}"  # noqa: PTH100, PTH111


def refer_to(value: Any, objects: dict[str, Any]) -> Any:
    """A reference for a function, class or precoder, which goes into `objects`. Other values stay as they are."""
    if not (callable(value) or hasattr(value, "spread")):
        return value
    own = getattr(value, "func", value)  # of a functools.partial
    name = re.sub(r"\W", "", getattr(own, "__name__", type(own).__name__))[:60]
    references = (f"{FROM_PYTHON}:{name}" + f"_{count}" * (count > 1) for count in range(1, len(objects) + 2))
    return next(each for each in references if objects.setdefault(each, value) is value)


def how_to_name(key: str, value: Any) -> str:
    """The end of a message on a stored value of this key."""
    items = items_of(value)
    if any(place_of(item) == FROM_PYTHON for item in items):
        return f'To run it, pass it again in overrides={{"{key}": ...}}, or name it with --set {key}=FILE.py:NAME.'
    listed = ",".join(item.removeprefix(f"{FROM_ENTRY_POINT}:") for item in items)
    return f"If you trust that code, name it with --set {key}={listed} or in a campaign file."


@dataclass(frozen=True)
class UnnamedPrecoder:
    """Stands for the precoder of a stored campaign. Its frames have a layout, but cannot be made or decoded."""

    reference: str
    waveforms: tuple[str, ...]

    def refuse(self, _: Any = None) -> NoReturn:
        raise UnnamedPlugin(
            f"The frames were made with the plug-in {self.reference}, and a store never runs code. "
            + how_to_name("frame.waveforms", self.waveforms)
        )

    spread = despread = refuse
