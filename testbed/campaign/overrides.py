"""`--set KEY=VALUE`."""

import logging
import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from testbed.campaign.keys import KEYS, Refusal, flatten, split_key
from testbed.campaign.references import KINDS, split_list
from testbed.campaign.spelling import fold, shown
from testbed.campaign.values import is_table, item_type, plain, takes_text
from testbed.errors import InputError

Overrides = Sequence[str] | Mapping[str, Any]

_LIST_ITEM = re.compile(r"""\s*((?:"[^"]*"|'[^']*'|\[[^]]*\]|[^,])+)""")


def parse_overrides(overrides: Overrides) -> dict[str, Any]:
    """Dotted keys in their usual spelling, with their values, in the order in which they apply."""
    if isinstance(overrides, str):
        overrides = [overrides]
    parsed: dict[str, Any] = {}
    for name, value in overrides.items() if isinstance(overrides, Mapping) else map(_assignment, overrides):
        try:
            flat = flatten({name: value})
        except Refusal as refusal:
            raise InputError(f"--set: {refusal}") from None
        if fold(name) == "sweep":
            flat = {"sweep": {}} | flat
        for key, item in flat.items():
            earlier = parsed.pop(key, {})
            parsed[key] = earlier | item if key == "metadata" and item else item
    return parsed


def is_series(key: str, value: Any) -> bool:
    """Whether this is several values for the key, and not one value that happens to be a list."""
    value, item = plain(value), item_type(KEYS[key].annotation)
    if not isinstance(value, list | tuple):
        return isinstance(value, Mapping | range) and not is_table(item)
    if key == "frame.code":
        return not all(isinstance(part, int) or shown(part).strip('"').isdigit() for part in value)
    return not item or any(isinstance(part, list | tuple) for part in value)


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals):
        raise InputError(f"--set {shown(text)} must be KEY=VALUE, as in --set channel.ebn0_db=10.")
    key = fold(".".join(split_key(name)))
    if key.partition(".")[0] == "metadata":
        return name, _toml_or_text(value)
    if _takes_free_text(key) and not value.startswith(("[", '"', "'")):
        return name, value
    parsed = _toml_or_text(value)
    if parsed != value:
        return name, parsed
    if value.startswith("[") and value.endswith("]"):
        return name, _items(value[1:-1])
    if "," not in value or key.endswith("frame.code") or value.startswith("{"):
        return name, value
    items = [item.strip() for item in split_list(value)] if key in KINDS and ":" in value else _items(value)
    if key in KEYS and is_series(key, items) and re.fullmatch(r"[-+]?\d+,\d[^,]*", value):
        logging.getLogger(__name__).warning(
            "--set %s is read as a sweep over two values. For one number, use a decimal point and no comma.", text
        )
    return name, items


def _takes_free_text(key: str) -> bool:
    key = key.removeprefix("sweep.")
    return (
        key in KEYS
        and takes_text(KEYS[key].annotation)
        and key not in ("frame.code", "frame.code_rate", "channel.model")
    )


def _items(text: str) -> list[Any]:
    """A list whose words have no quotes, as the shell leaves it."""
    words = [word.strip() for word in _LIST_ITEM.findall(text) if word.strip()]
    return [
        [_toml_or_text(inner.strip()) for inner in word[1:-1].split(",")]
        if word.startswith("[") and word.endswith("]")
        else _toml_or_text(word)
        for word in words
    ]


def _toml_or_text(text: str) -> Any:
    try:
        # In brackets, so that "3 # of 5" is text, not a number and a comment.
        document = tomllib.loads(f"value = [{text}]")
    except (ValueError, RecursionError):
        return text
    return document["value"][0] if len(document) == len(document["value"]) == 1 else text
