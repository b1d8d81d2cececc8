"""Which of a file's arrays holds the samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from captures.errors import FormatError
from captures.formats.arrays.channels import find_channel
from captures.formats.arrays.variables import I_NAMES, Q_NAMES, Unreadable, Variable, bare
from captures.formats.recording import warn
from captures.formats.streams import side_by_side


def choose(name: str, contents: Sequence[Variable | Unreadable], wanted: str | None) -> Variable:
    """One variable, or one made of those for I and for Q."""
    variables = [item for item in contents if isinstance(item, Variable)]
    listing = ", ".join(map(str, contents[:20])) or "no numeric arrays"
    chosen = _named(name, variables, wanted, listing) if wanted else []
    if (channel := find_channel(variables)) and (not chosen or chosen[0] in channel.gains):
        others = [v.name for v in variables if v.is_complex and v.size > 1 and v not in channel.gains]
        advice = f" If {others[0]} holds samples, give --variable {others[0]}." if others else ""
        raise FormatError(
            f"{name} holds a channel, not a recording: {channel}. Only samples can be imported. To replay it, name it "
            f"in a campaign's channel.file.{advice}"
        )
    if not chosen:
        chosen = _evident(variables)
        if not chosen:
            advice = " Name the samples with --variable NAME, or --variable I_NAME,Q_NAME." if variables else ""
            raise FormatError(f"{name} holds {listing}.{advice}")
        _warn_of_larger(name, contents, chosen)
    return chosen[0] if len(chosen) == 1 else _joined(name, *chosen)


def _named(name: str, variables: list[Variable], wanted: str, listing: str) -> list[Variable]:
    by_name = {variable.name: variable for variable in variables}
    names = [wanted] if wanted in by_name else [part.strip() for part in wanted.split(",")]
    if len(names) > 2 or not all(part in by_name for part in names):
        raise FormatError(f"{name} has no variable {wanted!r}. It holds {listing}.")
    if twice := [part for part in names if sum(variable.name == part for variable in variables) > 1]:
        raise FormatError(
            f"{name} holds {twice[0]} more than once, as after save -append. Save each under its own name."
        )
    return [by_name[part] for part in names]


def _evident(variables: list[Variable]) -> list[Variable]:
    """The only candidate of the likeliest kind, or none."""
    arrays = [variable for variable in variables if variable.size > 1]
    parts = [[v for v in arrays if bare(v.name) in names and not v.is_complex] for names in (I_NAMES, Q_NAMES)]
    for choices in (
        [[variable] for variable in arrays if variable.is_complex],
        [[real, imaginary] for real in parts[0] for imaginary in parts[1]],
        [[variable] for variable in arrays if 2 in variable.shape and variable.size > 2],
        [[variable] for variable in variables if variable.is_complex],
        [[variable] for variable in arrays or variables],
    ):
        if choices:
            return choices[0] if len(choices) == 1 else []
    return []


def _warn_of_larger(name: str, contents: Sequence[Variable | Unreadable], chosen: list[Variable]) -> None:
    """An index, a pilot or a filter may look more like samples than the samples do."""
    numbers = sum(variable.numbers for variable in chosen)
    size = numbers * chosen[0].component.itemsize
    for item in contents:
        if item.numbers > numbers if isinstance(item, Variable) else item.size > max(size, 1024):
            advice = "name it with --variable" if isinstance(item, Variable) else "save them as a plain array"
            taken = " and ".join(map(str, chosen))
            warn(f"{name}: taking {taken}, though {item} is larger. If that holds the samples, {advice}.")
            return


def _joined(name: str, i: Variable, q: Variable) -> Variable:
    same_order = len(i.shape) < 2 or i.is_column_major == q.is_column_major
    if i.shape != q.shape or i.is_complex or q.is_complex or not same_order:
        raise FormatError(f"{name}: I and Q must be real and of one size and memory order, and {i} and {q} are not.")
    return replace(
        i,
        name=f"{i.name},{q.name}",
        component=np.result_type(i.component, q.component),
        is_complex=True,
        read=lambda start, stop: side_by_side(i.read(start, stop), q.read(start, stop)),
    )
