"""Lines of text into cells, and cells into numbers."""

import csv
import re
from contextlib import suppress
from dataclasses import dataclass

_UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_REAL = re.compile(rf"[-+]?{_UNSIGNED}", re.ASCII)
_COMPLEX = re.compile(rf"(?:[-+]?{_UNSIGNED}(?=[-+]))?[-+]?(?:{_UNSIGNED})?j", re.ASCII)
# "0.5 + 0.25i", as MATLAB shows it, is one value and not three.
_SPACED_SIGN = re.compile(r"(?<=[\d.]) ([-+]) +(?=-?[\d.,]+(?:[eE][-+]?\d+)?[ij])")
_INDEXED_NAME = re.compile(r"[^\W\d][^\[\]]*(\[[^\[\]]*\][^\[\]]*)+")  # Such as rx_i[15:0] or I [V].
_WRAPPING = " \t\n\"'[]\N{NO-BREAK SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\x1a"


@dataclass(frozen=True)
class Dialect:
    """`delimiter` None is any white space."""

    delimiter: str | None
    decimal: str

    def split(self, line: str) -> list[str]:
        """A line's cells, without the empty ones at its end."""
        line = _SPACED_SIGN.sub(r"\1", line)
        cells = line.split(self.delimiter)
        if '"' in line and self.delimiter:
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        cells = [_unwrapped(cell) for cell in cells]
        if self.delimiter is None:
            return [cell for cell in cells if cell]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def number(self, cell: str) -> float | complex | None:
        """A float, a complex number if the cell has an imaginary part, or None."""
        text = cell.lower().replace("\N{MINUS SIGN}", "-")
        if self.decimal == ",":
            if "." in text:
                return None
            text = text.replace(",", ".")
        if _REAL.fullmatch(text):
            return float(text)
        text = text.replace("+-", "-").replace("*", "").replace("im", "j").replace("i", "j")
        return complex(text) if text != "j" and _COMPLEX.fullmatch(text) else None


def _unwrapped(cell: str) -> str:
    """Brackets go from (a+bj) and from the halves of (a,b), but not from (a), which a spreadsheet means as -a."""
    if _INDEXED_NAME.fullmatch(name := cell.strip(" \t\n\"'")):
        return name
    cell = cell.strip(_WRAPPING)
    is_enclosed = "(" in cell and cell.endswith(")")
    return cell if is_enclosed and "j" not in cell and "i)" not in cell else cell.strip(f"(){_WRAPPING}")


# Of those that explain a file equally well, the first is taken.
DIALECTS = tuple(Dialect(delimiter, decimal) for decimal in ".," for delimiter in (",", ";", "\t", "|", None))
