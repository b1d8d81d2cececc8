"""The curves that a user asks for, of any mix of stores and simulations, and the axis that they share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from testbed.campaign.keys import KEYS, value_of
from testbed.campaign.spelling import read_number
from testbed.errors import InputError
from testbed.plotting.curves import BIN_KEYS, LEVEL_KEYS, Curve, Origin, Row, curves_along, swept_key
from testbed.plotting.diagram import MOST_CURVES
from testbed.plotting.formatting import printable, spelt
from testbed.plotting.names import detector_label, settings_label, value_label, waveform_label

Rows = tuple[Sequence[Row], Origin]

_LEVELS = {"ebn0": "ebn0", "eb/n0": "ebn0", "snr": "snr"}
_KINDS = {
    "simulation": "simulated",
    "loopback": "loopback",
    "emulated": "emulated radio",
    "real": "measured",
    "recording": "recorded",
}
_NO_SETTINGS = ("frames", "frame_errors", "repetitions", "order", "frame.waveforms", "receiver.detector", *LEVEL_KEYS)
_MOST_SETTINGS = 2  # that stand for a source in a label


def chosen_curves(sources: Sequence[Rows], x: str | None, picks: Sequence[str]) -> list[Curve]:
    """The curves of each of `picks` in turn, or all. `x` is "ebn0", "snr" or a key; by default the first one swept."""
    picks = [picks] if isinstance(picks, str) else picks
    picked = [[_picked(source, pick) for source in sources] for pick in picks or [""]]
    for pick, found in zip(picks, picked, strict=False):
        if not any(found):
            raise InputError(f"No curve matches --curve {printable(pick, 80)!r}. {_on_offer(sources)}")
    shown = [[row for own in each for row in own] for each in zip(*picked, strict=True)]
    x = x or _default_axis([(rows, origin) for rows, (_, origin) in zip(shown, sources, strict=True) if rows])
    name = x.strip().lower()
    level = _LEVELS.get(name.removeprefix("channel.").removesuffix("_db"), "")
    if not level and not any(_keys_named(name, rows[0]["point"]) for rows in shown if rows):
        swept = dict.fromkeys(key for rows in shown if rows for key in rows[0]["point"])
        raise InputError(
            f"--x is {printable(x, 80)!r}, which is not swept. Give one of {', '.join([*swept, 'ebn0', 'snr'])}."
        )
    for rows, (_, origin) in zip(shown, sources, strict=True):
        if (
            level == "snr"
            and rows
            and all(row.get("snr_db") is None and row["ebn0_measured_db"] is not None for row in rows)
        ):
            raise InputError(f"{origin.name or 'One source'} holds no SNR. Draw it with --x ebn0.")
    curves: dict[tuple[int, str], Curve] = {}
    for found in picked:
        together = []
        for rows, every, (whole, origin) in zip(found, shown, sources, strict=True):
            if rows:
                key = swept_key(every, (*LEVEL_KEYS, "snr_db")) if level else _key_of(name, rows[0], origin)
                # One iteration alone is still named, where the results hold more.
                every = [*every, every[0] | {"iteration": max(row["iteration"] for row in whole)}]
                together += curves_along(key, _with(key, rows, origin), every, "", origin)
        order = {label: place for place, label in enumerate(dict.fromkeys(curve.label for curve in together))}
        for curve in sorted(together, key=lambda curve: order[curve.label]):
            curves.setdefault((id(curve.origin), curve.label), replace(curve, asked_level=level))
    return list(curves.values())


def told_apart(curves: Sequence[Curve]) -> list[Curve]:
    """Where the curves have several origins, each label says which."""
    origins = list(dict.fromkeys(curve.origin for curve in curves))
    if len(origins) < 2:
        return list(curves)
    tags: dict[Origin, str] = {}
    for kind in {origin.kind for origin in origins}:
        alike = [origin for origin in origins if origin.kind == kind]
        word = _KINDS.get(kind, alike[0].name * (len(alike) == 1)) if len(alike) < len(origins) else ""
        tags |= {each: ", ".join(filter(None, (tag, word))) for each, tag in zip(alike, _tags(alike), strict=True)}
    told = []
    for curve in curves:
        words = curve.words and curve.words._replace(source=tags[curve.origin])
        told.append(replace(curve, words=words, label=curve.label if curve.is_named_by_user else str(words)))
    return told


def relabelled(curves: Sequence[Curve], labels: Sequence[str]) -> list[Curve]:
    labels = [labels] if isinstance(labels, str) else labels
    if not labels:
        return list(curves)
    if len(labels) != len(curves):
        listed = "; ".join(curve.label for curve in curves[:20])
        raise InputError(
            f"Give one --label for each of the {len(curves)} curves, not {len(labels)}. They are: {listed}."
        )
    return [replace(curve, label=printable(label, 160)) for curve, label in zip(curves, labels, strict=True)]


def _picked(source: Rows, pick: str) -> list[Row]:
    rows, origin = source
    tests = [_test(term.strip(), origin) for term in pick.split(",") if term.strip()]
    return [row for row in rows if all(test(row) for test in tests)]


def _test(term: str, origin: Origin) -> Callable[[Row], bool]:
    name, equals, wanted = (part.strip().lower() for part in term.partition("="))
    if not equals:
        of_origin = {origin.name.lower(), origin.kind, _KINDS.get(origin.kind, "")}

        def is_named(row: Row) -> bool:
            own = (row["waveform"], row["detector"], waveform_label(row["waveform"]), detector_label(row["detector"]))
            return name in of_origin or name in map(str.lower, own)

        return is_named

    def has_value(row: Row) -> bool:
        if name in ("waveform", "detector", "iteration"):
            return _is(name, row[name], wanted)
        if keys := _keys_named(name, row["point"]):
            return _is(keys[0], row["point"][keys[0]], wanted)
        return any(_is(key, value_of(origin.campaign, key), wanted) for key in unswept if origin.campaign)

    unswept = _keys_named(name, KEYS)
    return has_value


def _is(key: str, value: Any, wanted: str) -> bool:
    if wanted in (spelt(value).lower(), value_label(key, value).lower()):
        return True
    try:
        return isinstance(value, int | float) and math.isclose(value, read_number(key, wanted))
    except ValueError:
        return False


def _keys_named(name: str, keys: Any) -> list[str]:
    """A key goes by its last part too, with or without its unit, and a bin of speed counts as the channel's speed."""

    def short(key: str) -> tuple[str, str]:
        last = key.rpartition(".")[2]
        return last, last.rpartition("_")[0]

    return [key for key in keys if key == name] or [
        key for key in keys if name in short(key) or (key in BIN_KEYS and key == short(name)[0])
    ]


def _default_axis(sources: Sequence[Rows]) -> str:
    keyed = [(swept_key(rows), rows, origin) for rows, origin in sources]
    varied = (each for each in keyed if len({repr(row["point"].get(each[0])) for row in each[1]}) > 1)
    key, rows, origin = next(varied, keyed[0])
    curve = Curve("", rows, key, origin=origin)
    return curve.level if curve.against_ebn0 else str(key)


def _key_of(name: str, row: Row, origin: Origin) -> str:
    """A source that did not sweep the key has its campaign's one value."""
    if keys := _keys_named(name, row["point"]):
        return keys[0]
    keys = _keys_named(name, KEYS)
    is_set = origin.kind in ("simulation", "loopback") or not "".join(keys).startswith(("channel.", "impairments."))
    if not (keys and origin.campaign and is_set):
        raise InputError(f"{origin.name or 'One source'} has no {name}. Leave it out, or choose another axis with --x.")
    return keys[0]


def _with(key: str | None, rows: Sequence[Row], origin: Origin) -> Sequence[Row]:
    if key is None or key in rows[0]["point"] or origin.campaign is None:
        return rows
    return [row | {"point": row["point"] | {key: value_of(origin.campaign, key)}} for row in rows]


def _tags(origins: Sequence[Origin]) -> list[str]:
    """The few settings in which their campaigns differ; or else their names; or else numbers."""
    if len(origins) == 1:
        return [""]
    campaigns = [origin.campaign for origin in origins if origin.campaign]
    swept = {key for campaign in campaigns for key in campaign.sweep}
    keys = [k for k in KEYS if k not in {*_NO_SETTINGS, *swept} and len({value_of(c, k) for c in campaigns}) > 1]
    told = [settings_label({key: value_of(campaign, key) for key in keys}) for campaign in campaigns]
    for tags in (told if len(keys) <= _MOST_SETTINGS else [], [origin.name for origin in origins]):
        if len(set(tags)) == len(origins):
            return tags
    return [f"{origin.name} ({number})".strip() for number, origin in enumerate(origins, 1)]


def _on_offer(sources: Sequence[Rows]) -> str:
    rows = [row for own, _ in sources for row in own]
    names = [row[name] for name in ("waveform", "detector") for row in rows]
    names += [word for _, origin in sources for word in (origin.name, origin.kind) if word]
    keys = [f"{key}={spelt(value, 20)}" for own, _ in sources for key, value in own[0]["point"].items()]
    return (
        f"Join any of these with commas: {', '.join(dict.fromkeys(names))}; "
        f"or a key with its value, as in {' or '.join(dict.fromkeys([*keys, 'iteration=1']))}."
    )


def refuse_too_many(curves: Sequence[Curve]) -> None:
    if len(curves) > MOST_CURVES:
        sources = [(curve.rows, curve.origin) for curve in curves]
        raise InputError(
            f"There are {len(curves):,} curves, and a figure holds {MOST_CURVES}. Choose some with --curve. "
            + _on_offer(sources)
        )
