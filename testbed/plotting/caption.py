"""A suggested caption: what the figure shows, what its curves assume, and how to read its marks."""

import re
from collections.abc import Sequence

from testbed.campaign.caveats import distinct
from testbed.plotting.assumptions import Assumptions
from testbed.plotting.curves import BIN_KEYS, LEVEL_KEYS, Curve, unseen_share
from testbed.plotting.diagram import Diagram, data_shares
from testbed.plotting.formatting import joined, printable
from testbed.plotting.names import detector_label, settings_label

_CANCELLERS = {"tf": "time and frequency", "dd": "delay and Doppler"}
_BINS = {"snr_db": "the local mean of their SNR", "speed_kmh": "speed", "distance_m": "distance"}


def caption_of(diagram: Diagram) -> str:
    """What all sources share is said once."""
    curves = diagram.curves
    origins = dict.fromkeys(curve.origin for curve in curves)
    own = [[curve for curve in curves if curve.origin is origin] for origin in origins]
    names = [_whose(each[0]) for each in own]
    sentences = [_subject(diagram)]
    for topic in zip(*map(Assumptions.sentences, map(Assumptions, origins, own)), strict=True):
        said = {
            text: [name for name, other in zip(names, topic, strict=True) if other == text] for text in topic if text
        }
        if len(set(topic)) == 1:
            sentences += said
        else:
            sentences += [_said_of(text, whose) for text, whose in said.items()]
    sentences += _reading(diagram)
    warnings = distinct(text for curve in curves for text in curve.warnings)
    return printable(" ".join([*(f"{each}." for each in sentences), *(f"Warning: {text}" for text in warnings)]), 6000)


def _whose(curve: Curve) -> str:
    return "simulated" if curve.simulated else (curve.words and curve.words.source) or curve.origin.name


def _said_of(text: str, whose: Sequence[str]) -> str:
    names = "; ".join(dict.fromkeys(whose))
    return (
        text
        if text.lower().startswith(names) or re.search(f"(through|on the) {re.escape(names)}", text)
        else f"{text} ({names})"
    )


def _subject(diagram: Diagram) -> str:
    title, curves = diagram.axis.title, diagram.curves
    title = title if title[1:2].isupper() or title.startswith("Eb/") else title[0].lower() + title[1:]
    text = f"{diagram.y_label.partition(' (')[0]} against {title}"
    shared = [(key, value) for key, value in (curves[0].fixed if curves else {}).items() if key not in LEVEL_KEYS]
    facts = {key: value for key, value in shared if all(curve.fixed.get(key, value) == value for curve in curves)}
    if curves and not curves[0].against_ebn0:
        level = curves[0].level
        levels = {row[f"{level}_db"] if row["ebn0_db"] is not None else None for curve in curves for row in curve.rows}
        if len(levels) == 1 and None not in levels:
            facts = {f"channel.{level}_db": round(float(levels.pop() or 0), 2)} | facts
    return text + f" ({settings_label(facts)})" * bool(facts)


def overheads(curves: Sequence[Curve]) -> list[str]:
    """Sentences without their full stops; none where all curves have the same overhead."""
    shares = [(curve, share) for curve, share in zip(curves, data_shares(curves), strict=True) if share]
    if not shares:
        return []
    whose: dict[str, list[str]] = {}
    for curve, share in shares:
        name = curve.label
        if words := curve.words:
            is_alone = {own for each, own in shares if each.words and each.words.waveform == words.waveform} == {share}
            more = "" if is_alone else ", ".join(filter(None, (words.variant, words.source)))
            name = words.waveform + f" ({more})" * bool(more)
        whose.setdefault(share, []).append(name)
    listed = "; ".join(f"{share} for {joined(names)}" for share, names in whose.items())
    return [
        f"Overheads differ: the share of a frame's time and band that carries data symbols is {listed}",
        f"{'The SNR' if curves[0].level == 'snr' else 'Eb/N0'} counts the energy of data symbols only",
    ]


def _reading(diagram: Diagram) -> list[str]:
    """How to read the marks."""
    curves, sentences = diagram.curves, overheads(diagram.curves)
    if bins := [key for key in BIN_KEYS if any(key in curve.rows[0]["point"] for curve in curves if curve.rows)]:
        sentences.append(f"Captured frames are binned by {_BINS[bins[0]]}")
    detectors = {row["detector"] for curve in curves for row in curve.rows}
    sentences += [
        f"{detector_label(name)} is one-tap parallel interference cancellation in {domain}"
        for name, domain in _CANCELLERS.items()
        if name in detectors
    ]
    if "bound" in detectors:
        sentences.append("The matched-filter bound is given the sent symbols")
    if diagram.has("intervals"):
        sentences.append("Bars are 95 % confidence intervals")
    if diagram.has("bounds"):
        first = ", and later such points are left out" * curves[0].against_ebn0
        sentences.append(f"An arrow hangs from the upper confidence bound of a point with no errors{first}")
        shares = sorted({unseen_share(own) for curve in curves if (own := curve.origin.campaign)})
        if shares and diagram.y_label.startswith("Bit"):
            listed = " or ".join(f"{100 * share:g} %" for share in shares)
            sentences.append(f"That bound takes a failed frame to have {listed} of its bits wrong")
    if diagram.moves_bounds:
        sentences.append("Arrows that share a point stand side by side, in the order of their curves")
    if diagram.logarithmic and any(row["frames_lost"] for curve in curves for row in curve.rows):
        sentences.append("A lost frame counts as a frame error with half its bits wrong")
    return sentences
