"""Result rows: one for each point, waveform, detector and iteration."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from testbed.campaign import Campaign, Point, points
from testbed.campaign.caveats import Caveat, distinct, texts_for
from testbed.campaign.plan import campaign_caveats
from testbed.campaign.transmission import format_for, set_levels
from testbed.errors import InputError, require_extra
from testbed.plotting.curves import Origin, unseen_share
from testbed.results.csv_rows import flattened
from testbed.results.intervals import error_rate_interval
from testbed.results.tally import Curve, Tally, Units

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

Row = dict[str, Any]

_FEWEST_UNITS = 6  # for a gain's interval to rest on captures or payloads


@dataclass(frozen=True)
class Results:
    """What `run`, `decode` and `simulate` return. `rows` are the rows of their JSON."""

    rows: list[Row]
    decoding: str | None = None  # its name, where it was kept
    location: str | None = None  # the store or results folder that holds it
    packets: Sequence[Row] | None = None  # of an 802.11 decoding, which has no rows
    repetitions: Sequence[Row] | None = field(default=None, kw_only=True)  # of a known waveform, which has no rows
    points: Sequence[Row] = field(default=(), kw_only=True)  # their means, with the channel's response
    _units: Mapping[str, NDArray[Any]] = field(default_factory=dict, repr=False)
    _origin: Origin = field(default_factory=Origin, repr=False, compare=False, kw_only=True)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        x: str | None = None,
        y: str | None = None,
        curves: Sequence[str] = (),
        labels: Sequence[str] = (),
        xlim: tuple[float, float] | None = None,
        ylim: tuple[float, float] | None = None,
        legend: str = "auto",
        intervals: bool = True,
        bounds: bool = True,
    ) -> "Axes":
        """Draw the curves on matplotlib axes, or on new ones. Other results may be drawn on the same axes.

        The options are those of `testbed.plot`. `x` and `y` default to what the axes already show.
        """
        from testbed.plotting.own_axes import plot_on

        if not self.rows:
            raise InputError("These results have no error rates to draw.")
        options = {"xlim": xlim, "ylim": ylim, "intervals": intervals, "bounds": bounds}
        return plot_on(ax, (self.rows, self._origin), x=x, y=y, curves=curves, labels=labels, legend=legend, **options)

    def to_dataframe(self) -> "pandas.DataFrame":
        """The rows, or else the packets or repetitions. A swept key is a column, such as "point.channel.ebn0_db"."""
        rows = self.rows or self.packets or self.repetitions or ()
        return require_extra("pandas", "pandas").DataFrame(list(map(flattened, rows)))


def warnings_of(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """The rows' warnings. Of those that differ only in their numbers, the worst."""
    return distinct(text for row in rows for text in row.get("warnings", ()))


def decibels(numerator: float, denominator: float) -> float | None:
    """None where nothing was measured."""
    if not numerator > 0:
        return None
    return 10 * math.log10(numerator / denominator) if denominator > 0 else math.inf


def tabulate(counted: Sequence[tuple[Point, Tally, bool]]) -> tuple[list[Row], dict[str, NDArray[Any]]]:
    """The rows of each point, and the table of units from which gains are resampled.

    A point comes with its counts, and with whether the campaign's Eb/N0 or SNR was put into effect.
    """
    rows: list[Row] = []
    tables = []
    for point, tally, level_was_set in counted:
        units, shown = _units_for_gains(tally), tally.evidence.caveats(tally.form.spec, tally.receivers[0])
        caveats = [*campaign_caveats(point.campaign), *tally.caveats, *shown]
        levels = set_levels(point.campaign) if level_was_set else {}
        for curve in tally.curves():
            count = len(units.rounds)
            bits = units.rounds * tally.form.of(curve.waveform).payload_bits
            tables.append([np.full(count, len(rows)), np.arange(count), units.bit_errors[:, *curve.at], bits])
            rows.append(_row(point, tally, curve, levels, caveats))
    columns = ("result", "unit", "bit_errors", "bits")
    return rows, {name: np.concatenate(parts) for name, parts in zip(columns, zip(*tables, strict=True), strict=True)}


def completed(rows: Sequence[Row], campaign: Campaign) -> list[Row]:
    """Rows that were stored with no SNR and no warnings, with as much of those as follows from their campaign."""
    campaigns = {spelling(point.values): point.campaign for point in points(campaign)}
    whole = []
    for row in rows:
        own = campaigns[spelling(row["point"])]
        ratio_db = 10 * math.log10(format_for(own).bit_energy(1))
        set_db, measured_db = (None if row[k] is None else row[k] - ratio_db for k in ("ebn0_db", "ebn0_measured_db"))
        levels = {"snr_db": measured_db if set_db is None else set_db, "snr_measured_db": measured_db}
        whole.append(
            row
            | levels
            | {
                "data_share": format_for(own).data_share,
                "model": None,
                "warnings": texts_for(campaign_caveats(own), row["waveform"]),
            }
        )
    return whole


def spelling(values: Mapping[str, Any]) -> str:
    """The same for a point's values before and after they were stored."""
    return json.dumps(values, default=str)


def _row(
    point: Point, tally: Tally, curve: Curve, levels: Mapping[str, float | None], caveats: Sequence[Caveat]
) -> Row:
    form, frames, draws = tally.form.of(curve.waveform), tally.frames, tally.units["draw"]
    size, turn = form.payload_bits, curve.at[0]
    bit_errors, frame_errors = int(draws.bit_errors[:, *curve.at].sum()), int(tally.frame_errors[curve.at])
    lost = int(tally.lost[turn])
    ber_low, ber_high = _interval(tally, "bit_errors", curve, size, max(unseen_share(point.campaign) * size, 1))
    fer_low, fer_high = _interval(tally, "frame_errors", curve, 1, 1)
    measured_db = decibels(form.bit_energy(tally.signal), tally.noise)
    ebn0_db, snr_measured_db = levels.get("ebn0_db"), decibels(tally.signal, tally.noise)
    slot_s = (form.frame_samples + form.spec.gap) / point.campaign.radio.bandwidth_hz
    return {
        "point": point.values,
        "waveform": curve.waveform,
        "detector": curve.detector,
        "iteration": curve.iteration,
        "ebn0_db": ebn0_db,
        "ebn0_measured_db": measured_db,
        "frames": frames,
        "frames_lost": lost,
        "frame_errors": frame_errors,
        "bits": frames * size,
        "bit_errors": bit_errors,
        "ber": _share(bit_errors, frames * size),
        "ber_low": ber_low,
        "ber_high": ber_high,
        "ber_found": _share(bit_errors - lost * (size // 2), (frames - lost) * size),
        "fer": _share(frame_errors, frames),
        "fer_low": fer_low,
        "fer_high": fer_high,
        "frames_cut": int(tally.cut[turn]),
        "captures_excluded": tally.captures_excluded,
        "ebn0_total_db": None if measured_db is None else measured_db + form.overhead_db,
        "sinr_db": decibels(tally.signal, tally.noise + tally.distortion),
        "throughput_bps": _share((frames - frame_errors) * size, frames * slot_s),
        "data_share": form.data_share,
        "noise_added": point.campaign.channel.ebn0_by == "noise" and ebn0_db is not None,
        "snr_db": snr_measured_db if ebn0_db is None else levels["snr_db"],
        "snr_measured_db": snr_measured_db,
        "model": tally.model,
        "warnings": texts_for(caveats, curve.waveform),
    }


def _interval(tally: Tally, counts: str, curve: Curve, size: int, unseen: float) -> tuple[float, float]:
    """The widest that any kind of unit gives. One unit alone says nothing of the spread between its kind.

    A replay has only its stretches, however few. One that brings errors would bring them each time that it comes.
    """
    ends = []
    for kind, units in tally.units.items():
        if (count := int(np.count_nonzero(units.rounds))) > 1 or kind in ("draw", "stretch"):
            event = unseen * (tally.frames / max(count, 1) if kind == "stretch" else 1)
            ends.append(error_rate_interval(getattr(units, counts)[:, *curve.at], units.rounds * size, unseen=event))
    return min(low for low, _ in ends), max(high for _, high in ends)


def _units_for_gains(tally: Tally) -> Units:
    """Of the kinds of unit that group the draws, the one between whose units the error rates differ most."""

    def variance(units: Units) -> float:
        errors = units.bit_errors[..., -1].reshape(len(units.rounds), -1)
        totals = errors.sum(axis=0)
        excess = errors - np.outer(units.rounds / units.rounds.sum(), totals)
        return float(np.sum((excess / np.maximum(totals, 1)) ** 2))

    if "stretch" in tally.units and np.count_nonzero(tally.units["stretch"].rounds) < _FEWEST_UNITS:
        return tally.units["stretch"]
    enough = [
        units
        for kind, units in tally.units.items()
        if kind != "draw" and np.count_nonzero(units.rounds) >= _FEWEST_UNITS
    ]
    return max(enough, key=variance, default=tally.units["draw"])


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None
