"""Rewrite the tables of keys in docs/reference/campaign.md from the campaign's models."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from pydantic.fields import FieldInfo

from dsp.catalogue import DETECTORS, ESTIMATORS, OFDM_DETECTORS, WAVEFORMS
from testbed.campaign.channel_tables import MODELS, ChannelTable
from testbed.campaign.keys import KEYS, TABLES
from testbed.campaign.references import KINDS
from testbed.campaign.template import toml_value
from testbed.campaign.values import choices, is_table, item_type

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "campaign.md"
_BUILT_IN = {
    "frame.waveforms": WAVEFORMS,
    "receiver.detector": DETECTORS,
    "receiver.ofdm_llrs": OFDM_DETECTORS,
    "receiver.estimator": ESTIMATORS,
}
MARK = "<!-- scripts/campaign_keys.py writes the rest of this page. -->"


def current_page() -> str:
    """The page as it should be."""
    sections = [_section("Above the first table", {key: field for key, field in KEYS.items() if "." not in key})]
    for name, table in TABLES.items():
        sections.append(_section(f"`[{name}]`", table.model_fields))
        for key, field in table.model_fields.items():
            if is_table(item := item_type(field.annotation)):
                sections.append(_section(f"`[[{name}.{key}]]`", item.model_fields))
    sections.append("### Built-in names\n\n| Key | Name | Meaning |\n|---|---|---|")
    for key, names in _BUILT_IN.items():
        sections[-1] += "".join(f"\n| `{key}` | `{name}` | {entry.summary} |" for name, entry in names.items())
    return "\n\n".join([PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK, *sections]) + "\n"


def _section(title: str, fields: Mapping[str, FieldInfo]) -> str:
    rows = [
        f"| `{key}` | {_default(field)} | {_values(field)} | {' '.join(str(field.description).split())} |"
        for key, field in fields.items()
    ]
    return "\n".join([f"### {title}", "", "| Key | Default | Values | Meaning |", "|---|---|---|---|", *rows])


def _default(field: FieldInfo) -> str:
    return "required" if field.is_required() else "unset" if field.default is None else f"`{toml_value(field.default)}`"


def _values(field: FieldInfo) -> str:
    item = item_type(field.annotation)
    models = MODELS if field is ChannelTable.model_fields["model"] else ()
    if words := models or choices(field.annotation) or choices(item):
        plugin = ", or a [plug-in](plugins.md)" * (field in [KEYS[key] for key in KINDS])
        return ", ".join(f"`{word}`" for word in words) + plugin
    limits = [*field.metadata, *_inner_limits(field.annotation)]
    low, above, high, below = (
        [getattr(limit, name) for limit in limits if hasattr(limit, name)] for name in ("ge", "gt", "le", "lt")
    )
    if low and high:
        return f"{_number(max(low))} to {_number(min(high))}"
    ends = (("from", low), ("above", above), ("up to", high), ("below", below))
    return ", ".join(f"{word} {_number(values[0])}" for word, values in ends if values) or ("list" if item else "")


def _inner_limits(annotation: Any) -> list[Any]:
    """The limits of a type such as `Decibels | None`."""
    members = [member for member in get_args(annotation) if get_origin(member) is Annotated]
    notes = [note for member in members for note in get_args(member)[1:] if not item_type(annotation)]
    return [limit for note in notes for limit in getattr(note, "metadata", ())]


def _number(value: float) -> str:
    return "2^63" if value == 2**63 else f"{value:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
