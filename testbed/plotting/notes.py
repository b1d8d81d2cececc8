"""What a figure of result rows says under its legend: the simulator's model, and the rows' warnings."""

from collections.abc import Sequence

from testbed.campaign.caveats import distinct, keys_named, wording
from testbed.plotting.curves import Curve
from testbed.plotting.formatting import counted, printable

_MOST_WARNINGS = 4
_MODELS = {"cells": "one gain a cell, no interference between cells", "samples": "the link sample by sample"}


class Notes:
    """The warnings are numbered, and a curve's label carries the numbers of its own."""

    def __init__(self, curves: Sequence[Curve], *, warnings: bool = True) -> None:
        self._warnings = distinct(text for curve in curves for text in curve.warnings if warnings)
        self._models = list(dict.fromkeys(model for curve in curves for model in curve.models))

    def marks(self, *curves: Curve) -> str:
        """What follows the label of a line that was made from these curves."""
        own = {wording(text) for curve in curves for text in curve.warnings}
        marks = [str(number) for number, text in enumerate(self._warnings, 1) if wording(text) in own]
        marks += curves[0].models if len(self._models) > 1 else []
        return f" [{', '.join(marks)}]" if marks else ""

    def lines(self, *, models: bool = True) -> list[str]:
        """Where a caption names the one model, `models` is off."""
        named = self._models if models or len(self._models) > 1 else []
        lines = [f'Simulation model "{model}": {_MODELS.get(model, "unknown")}.' for model in named]
        shown, rest = self._warnings[:_MOST_WARNINGS], self._warnings[_MOST_WARNINGS:]
        lines += [f"Warning [{number}]: {printable(text)}" for number, text in enumerate(shown, 1)]
        if rest:
            lines.append(f"The rows hold {counted(len(rest), 'more warning')}, about {', '.join(keys_named(rest))}.")
        return lines
