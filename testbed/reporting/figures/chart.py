"""A figure with its caption and its numbers."""

from collections.abc import Iterable
from dataclasses import dataclass

from matplotlib.figure import Figure

from testbed.results.rows import Row


@dataclass(frozen=True)
class Chart:
    """A figure and its numbers. `name` is that of its files."""

    name: str
    title: str
    caption: str
    figure: Figure
    rows: Iterable[Row]
