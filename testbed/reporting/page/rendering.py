"""From sections to one HTML text that needs no other file, and the files that go beside it."""

import base64
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from urllib.parse import quote

import jinja2

from testbed._version import VERSION
from testbed.plotting.canvas import rendered
from testbed.reporting.files import GENERATOR
from testbed.reporting.page.blocks import Section, Table
from testbed.results.rows import Row

Placed = tuple[str, Section]
"""A section, after the prefix of its files' names."""

_NUMBER = re.compile(r"(below |at (least|most) )?[-+]?[\d∞].*|\N{EN DASH}|")


def build_page(
    title: str, channels: Mapping[str, str], warnings: Sequence[str], sections: Sequence[Placed], folder_name: str
) -> tuple[str, dict[str, bytes | Iterable[Row]]]:
    """`channels` says, for each source's tag, what its channel was."""
    files: dict[str, bytes | Iterable[Row]] = {}
    images = {}
    for prefix, section in sections:
        for chart in section.charts:
            name, png = prefix + chart.name, rendered(chart.figure, "png")
            files |= {f"{name}.png": png, f"{name}.pdf": rendered(chart.figure, "pdf"), f"{name}.csv": chart.rows}
            images[name] = base64.b64encode(png).decode()
        files |= {f"{prefix}{table.name}.csv": table.rows for table in section.tables if table.name}
        files |= {prefix + name: text.encode() for name, text in section.files.items()}
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string((resources.files(__package__) / "page.html").read_text("utf-8"))
    html = template.render(
        generator=GENERATOR,
        version=VERSION,
        title=title,
        channels=channels,
        warnings=warnings,
        sections=sections,
        images=images,
        folder="./" + quote(os.fsencode(folder_name), safe=""),
        alignments=_alignments,
    )
    return html, files


def _alignments(table: Table) -> list[str]:
    """Each column's class. Numbers stand to the right."""
    columns = zip(*table.lines, strict=True)
    return ["number" if all(map(_NUMBER.fullmatch, column)) else "text" for column in columns]
