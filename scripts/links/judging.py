"""One random link's verdict."""

import logging
from dataclasses import dataclass

from testbed import simulate
from testbed.campaign.caveats import keys_named
from testbed.results.rows import Row

from .drawing import OUTSIDE, Keys, inside, outside, reference


@dataclass(frozen=True)
class Verdict:
    seed: int
    kind: str | None  # the bound that the link breaks
    excess: float  # the worst waveform's BER, over twice that of the reference plus 1e-4
    keys: list[str]  # that its warnings name

    @property
    def has_floor(self) -> bool:
        return self.excess > 1

    @property
    def names_the_cause(self) -> bool:
        return self.kind is not None and any(key in self.keys for key in OUTSIDE[self.kind])


def judge(link: tuple[int, bool]) -> Verdict:
    """For a seed, and whether the link lies inside the bounds."""
    seed, is_inside = link
    kind, keys = (None, inside(seed)) if is_inside else outside(seed)
    estimated, known = _last_rows(keys), _last_rows(reference(keys, kind))
    excess = max(row["ber"] / (2 * known[waveform]["ber"] + 1e-4) for waveform, row in estimated.items())
    return Verdict(seed, kind, excess, keys_named(text for row in estimated.values() for text in row["warnings"]))


def _last_rows(keys: Keys) -> dict[str, Row]:
    logging.disable(logging.WARNING)  # Only what the rows say counts.
    try:
        return {row["waveform"]: row for row in simulate({}, keys, workers=1).rows}
    finally:
        logging.disable(logging.NOTSET)
