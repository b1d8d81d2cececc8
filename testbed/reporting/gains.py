"""How many dB less a precoded waveform needs than OFDM for the same BER."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsp.catalogue import OFDM_DETECTORS
from testbed.campaign.caveats import keys_named
from testbed.plotting.curves import Curve, curves_of
from testbed.plotting.diagram import data_shares
from testbed.plotting.formatting import rate
from testbed.plotting.names import detector_label, waveform_label
from testbed.results.intervals import Counts, Gain, crossing, gain_at
from testbed.results.rows import Results, Row, warnings_of

TARGETS = (1e-4, 1e-3, 1e-2)

_BASELINES = {
    "weighted": "one-tap OFDM",
    "unweighted": "one-tap OFDM with unweighted LLRs",
    "bound": "OFDM's matched-filter bound",
}
_MOST_SENTENCES = 6
_ADVICE = "To measure the gain, widen the sweep or raise frames."


@dataclass(frozen=True)
class Comparison:
    """A curve against an OFDM baseline on the same captures or draws. No `gain`: one of them misses `target_ber`."""

    curve: Curve
    baseline: Curve
    target_ber: float
    gain: Gain | None

    @property
    def baseline_name(self) -> str:
        detector = self.baseline.rows[0]["detector"]
        return _BASELINES.get(detector) or f"OFDM with {detector_label(detector)}"

    @property
    def warnings(self) -> list[str]:
        return warnings_of([*self.curve.rows, *self.baseline.rows])

    def caution(self) -> str:
        """What must be said wherever the gain is, or nothing."""
        keys = " and ".join(keys_named(self.warnings)) or "its rows"
        return f"Caution: see the warning about {keys}." if self.warnings else ""

    def overheads(self) -> str:
        """Eb/N0 counts only the data's energy, so a gain hides what a waveform spends on pilots and guards."""
        own, other = data_shares([self.curve, self.baseline])
        return f"Data fills {own} of its frame, and {other} of OFDM's." if own and other else ""

    def needs_db(self, curve: Curve) -> float | None:
        """The Eb/N0 or SNR at which one of the two curves reaches the target."""
        rates = [math.nan if row["ber"] is None else row["ber"] for row in curve.rows]
        return crossing(_measured_db(self.curve), rates, self.target_ber)

    def interval(self) -> str:
        low, high = (self.gain.low_db, self.gain.high_db) if self.gain else (-math.inf, math.inf)
        if math.isfinite(low):
            return f"{low:.1f} to {high:.1f} dB" if math.isfinite(high) else f"at least {low:.1f} dB"
        return f"at most {high:.1f} dB" if math.isfinite(high) else "not bounded by this sweep"

    def shortfall(self) -> str:
        """Why there is no gain."""
        named = ((self.curve, waveform_label(self.curve.rows[0]["waveform"])), (self.baseline, "OFDM"))
        causes = {name: _miss(curve, self.target_ber) for curve, name in named if self.needs_db(curve) is None}
        if len(causes) > 1 and len(set(causes.values())) == 1:
            return f"each {causes['OFDM']}"
        return ", and ".join(f"{name} {cause}" for name, cause in causes.items())

    def row(self) -> Row:
        gain = self.gain
        return {
            "curve": self.curve.marked_label,
            "iteration": max(row["iteration"] for row in self.curve.rows),
            "baseline": self.baseline.marked_label,
            "target_ber": self.target_ber,
            f"{self.curve.level}_needed_db": self.needs_db(self.curve),
            f"baseline_{self.curve.level}_needed_db": self.needs_db(self.baseline),
            "gain_db": gain and gain.value_db,
            "gain_low_db": gain and gain.low_db,
            "gain_high_db": gain and gain.high_db,
            "warnings": self.warnings,
        }

    def sentence(self) -> str:
        target, label = f"BER {rate(self.target_ber)}", self.curve.marked_label
        label += "," * ("," in label)
        if self.gain is None:
            pair = f"{label} against {self.baseline_name}"
            return f"{pair}: the data does not reach {target} on both curves ({self.shortfall()}). {_ADVICE}"
        verb = "gains" if self.gain.value_db >= 0 else "loses"
        size = f"{abs(self.gain.value_db):.1f} dB {'over' if verb == 'gains' else 'to'} {self.baseline_name}"
        of_gain = "" if verb == "gains" else " of the gain"
        gain = f"{label} {verb} {size} at {target} (95 % interval{of_gain}: {self.interval()})."
        return " ".join(filter(None, (gain, self.overheads(), self.caution())))


def gain_sentences(results: Results) -> list[str]:
    """A few lines for the terminal, on each precoded curve's last iteration. None for a single point."""
    found = sorted(pairs(curves_of(results.rows, origin=results._origin)), key=lambda pair: precedence(*pair))
    sentences = [each.sentence() for each in compare_all(results, found[:_MOST_SENTENCES])]
    return sentences + [f"{len(found) - _MOST_SENTENCES} more gains are not shown."] * (len(found) > _MOST_SENTENCES)


def precedence(curve: Curve, baseline: Curve) -> tuple[bool, bool]:
    """Where only a few gains are shown: first those over one-tap OFDM, then over OFDM with the same detector."""
    detector = baseline.rows[0]["detector"]
    return detector not in OFDM_DETECTORS, detector not in (*OFDM_DETECTORS, curve.rows[0]["detector"])


def pairs(curves: Sequence[Curve]) -> Iterator[tuple[Curve, Curve]]:
    """Each precoded curve over Eb/N0, with each OFDM baseline that met the same captures or draws."""
    swept = [curve for curve in curves if curve.against_ebn0 and len(curve.rows) > 1]
    # By the keys that matter to them, and then by those keys' values.
    baselines: dict[tuple[str, ...], dict[str, list[int]]] = {}
    for place, curve in enumerate(swept):
        if curve.rows[0]["waveform"] == "ofdm":
            fixed = curve.fixed
            baselines.setdefault(tuple(fixed), {}).setdefault(repr([*fixed.values()]), []).append(place)
    for curve in swept:
        if curve.rows[0]["waveform"] != "ofdm":
            own = curve.rows[0]["point"]
            alike = (group.get(repr([own[key] for key in keys]), ()) for keys, group in baselines.items())
            for place in sorted(itertools.chain(*alike)):
                if _points(curve) == _points(swept[place]):
                    yield curve, swept[place]


def compare_all(
    results: Results, found: Sequence[tuple[Curve, Curve]], target_ber: float | None = None
) -> list[Comparison]:
    """Gains at different targets cannot be ranked. So with no target, all take the same one if they can."""
    own = [compare(results, *pair, target_ber) for pair in found]
    if len(targets := {each.target_ber for each in own if each.gain}) > 1:
        shared = [compare(results, each.curve, each.baseline, max(targets)) if each.gain else each for each in own]
        if all(new.gain for old, new in zip(own, shared, strict=True) if old.gain):
            return shared
    return own


def compare(results: Results, curve: Curve, baseline: Curve, target_ber: float | None = None) -> Comparison:
    """The curves' rows must be `results`' own. With no target, the first of `TARGETS` that both reach."""
    targets = TARGETS if target_ber is None else (target_ber,)
    numbers = {id(row): number for number, row in enumerate(results.rows)}

    def counts(row: Row) -> Counts:
        own = slice(*np.searchsorted(results._units["result"], [numbers[id(row)], numbers[id(row)] + 1]))
        return results._units["bit_errors"][own], results._units["bits"][own]

    reference, other = ([counts(row) for row in each.rows] for each in (baseline, curve))
    for target in targets:
        if gain := gain_at(_measured_db(curve), reference, other, target):
            return Comparison(curve, baseline, target, gain)
    return Comparison(curve, baseline, targets[0], None)


def _points(curve: Curve) -> list[tuple[object, int]]:
    return [(row["point"][curve.key], row["frames"]) for row in curve.rows]


def _measured_db(curve: Curve) -> list[float]:
    return [math.nan if row["ebn0_measured_db"] is None else curve.place(row) for row in curve.rows]


def _miss(curve: Curve, target_ber: float) -> str:
    rates = [row["ber"] for row, x in zip(curve.rows, _measured_db(curve), strict=True) if math.isfinite(x)]
    if len(rates) < 2:
        return "has fewer than two measured points"
    if min(rates) > target_ber:
        return "stays above it"
    return "starts below it" if 0 < max(rates) < target_ber else "has too few errors around it"
