"""What a page is made of. Every text in it is plain text."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from testbed.reporting.figures.chart import Chart
from testbed.results.rows import Row

MOST_ROWS = 200
"""Of a table in the page. Its CSV file has them all."""


@dataclass(frozen=True)
class Table:
    """`lines` are the cells in the page, of `total` lines in all. With a `name`, `rows` go into a CSV file."""

    title: str
    headers: Sequence[str]
    lines: Sequence[Sequence[str]]
    total: int = 0
    caption: str = ""
    name: str = ""
    rows: Iterable[Row] = ()
    folded: bool = False


@dataclass(frozen=True)
class Commands:
    title: str
    lines: Sequence[str]


@dataclass
class Section:
    """`files` are further texts for the folder, by name."""

    title: str
    findings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    commands: list[Commands] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)


def facts_table(title: str, facts: Mapping[str, str], *, caption: str = "", folded: bool = False) -> Table:
    """Names and values, with no header."""
    return Table(title, (), list(facts.items())[:MOST_ROWS], len(facts), caption, folded=folded)
