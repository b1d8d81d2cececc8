"""The base of every campaign table, and the types of its values."""

import os
from collections.abc import Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from testbed.campaign.references import Reference, read_reference, split_list
from testbed.campaign.spelling import (
    fold,
    nearest,
    read_choice,
    read_code,
    read_code_rate,
    read_integer,
    read_number,
    read_uri,
    shown,
)

_OWN_READERS = {"code": read_code, "code_rate": read_code_rate}


class Table(BaseModel):
    """A table of the campaign file. The docstring under each key is its line in the manual.

    A key's type says how it may be spelled, and the last word of its name which units it takes.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @field_validator("*", mode="before")
    @classmethod
    def _read_as_typed(cls, value: Any, info: ValidationInfo) -> Any:
        key = str(info.field_name)
        if key in _OWN_READERS:
            return _OWN_READERS[key](value)
        return _read(key, plain(value), cls.model_fields[key].annotation)


Hertz = Annotated[float, Field(allow_inf_nan=False)]
Seconds = Annotated[float, Field(allow_inf_nan=False)]
Decibels = Annotated[float, Field(ge=-200, le=200)]
Uri = Annotated[str, AfterValidator(read_uri)]


def plain(value: Any) -> Any:
    """Python's own types for what a notebook may pass: NumPy values and paths."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


@cache
def alternatives(annotation: Any) -> tuple[Any, ...]:
    """The types of a union, without their constraints."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return tuple(kind for member in get_args(annotation) for kind in alternatives(member))
    return (annotation,)


def item_type(annotation: Any) -> Any:
    """The type of the items if the key takes a list, else None."""
    return next((get_args(kind)[0] for kind in alternatives(annotation) if get_origin(kind) is tuple), None)


def choices(annotation: Any) -> list[str]:
    """The words that a key takes, if it is enumerated."""
    words = [word for kind in alternatives(annotation) if get_origin(kind) is Literal for word in get_args(kind)]
    return [word for word in words if isinstance(word, str)]


def takes_text(annotation: Any) -> bool:
    """Whether the key takes any text, not just certain words."""
    return str in alternatives(annotation)


def is_table(annotation: Any) -> bool:
    """Whether the value is a table with keys of its own."""
    return annotation in Table.__subclasses__()


def first_problem(errors: ValidationError) -> tuple[str | None, str]:
    """The key at fault (None for a rule of the whole table), and a cause that can follow "key = value"."""
    # Of a list that was given where one word would also do, the fault is not that it is no word.
    error = min(errors.errors(), key=lambda each: each["type"] in ("literal_error", "string_type"))
    causes = {
        "missing": "must be given",
        "too_short": "must not be empty",
        "too_long": f"must not have more than {error.get('ctx', {}).get('max_length')} items",
    }
    cause = causes.get(error["type"], error["msg"].removeprefix("Value error, ").replace("Input should", "must"))
    joint = " " if cause.startswith(("must ", "is ", "has ")) else ": "
    return (str(error["loc"][0]), joint + cause) if error["loc"] else (None, cause)


def _read(key: str, value: Any, annotation: Any) -> Any:
    kinds = alternatives(annotation)
    if NoneType in kinds and _means_unset(key, value, str in kinds):
        return None
    if item := item_type(annotation):
        if isinstance(value, str) and choices(item) and len(items := split_list(value)) > 1:
            value = items
        if isinstance(value, list | tuple):
            return _read_list(key, value, item)
        if all(get_origin(kind) is tuple or kind is NoneType for kind in kinds):
            return _read_list(key, [value], item)
    if is_table(annotation):
        return _read_table(value, annotation)
    if words := choices(annotation):
        return read_reference(value, words) if Reference in kinds else read_choice(value, words)
    if float in kinds:
        return read_number(key, value)
    if int in kinds:
        return read_integer(key, value)
    if str in kinds:
        if not isinstance(value, str) or not value.isprintable():
            raise ValueError("must be text on one line, in quotes; a path with backslashes needs 'single quotes'")
        return value.strip()
    return value


def _read_list(key: str, values: list[Any] | tuple[Any, ...], item: Any) -> tuple[Any, ...]:
    items: list[Any] = []
    for value in values:
        try:
            items.append(_read(key, plain(value), item))
        except ValueError as error:
            raise ValueError(f"has {shown(value)}, which {error}") from None
        if choices(item) and items[-1] in items[:-1]:
            raise ValueError(f"has {shown(items[-1])} twice")
    return tuple(items)


def _read_table(value: Any, table: type[Table]) -> Table:
    if isinstance(value, table):
        return value
    if not isinstance(value, Mapping):
        raise ValueError(f"must be a table with the keys {', '.join(table.model_fields)}")
    given = {fold(str(name)): item for name, item in value.items()}
    if len(given) < len(value):
        raise ValueError("has a key twice, in different spellings")
    for name in sorted(given.keys() - table.model_fields.keys()):
        raise ValueError(f"has the unknown key {shown(name)}. The nearest is {nearest(name, table.model_fields, 0)}")
    try:
        return table.model_validate(given)
    except ValidationError as errors:
        key, cause = first_problem(errors)
        raise ValueError(f"is wrong: {key or ''}{cause}") from None


def _means_unset(key: str, value: Any, is_text: bool) -> bool:
    """TOML has no null. Text is unset by "", as "none" may be a device's own word, such as a time source."""
    if not isinstance(value, str):
        return value is None
    word = value.strip().lower()
    return word in ("", "none") if key == "profile" else word in (("",) if is_text else ("none", "unset", "null"))
