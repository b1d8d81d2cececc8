"""What a report is about: decodings, each with the store of its samples where that can still be found."""

import functools
import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from captures import CapturesError, DamageError, Decoding, Store, list_decodings, read_decoding
from testbed.campaign import Campaign, load_campaign, points
from testbed.campaign.keys import with_values
from testbed.campaign.plan import receivers
from testbed.errors import InputError, OtfsError
from testbed.plotting.curves import Curve, Origin, curves_of
from testbed.plotting.formatting import counted, printable
from testbed.reporting.inputs.survey import Survey, survey
from testbed.results.choosing import find_decoding, origin_of, stem_of
from testbed.results.rows import Results, completed, warnings_of
from testbed.simulation.keeping import kept_in

logger = logging.getLogger(__name__)


@dataclass(eq=False)
class Source:
    """`given` is what the user named: a store or a results folder. `store` holds the samples."""

    given: Store
    store: Store | None
    decoding: Decoding | None
    tag: str = ""  # tells it from the report's other sources, if there are any
    prefix: str = ""  # of its files' names
    moved: bool = False  # the store was found only because the user named it too
    asked: str = ""  # the location as it was typed, which for a simulation is the folder around `given`
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return printable(stem_of(self.asked.removesuffix(".csv") or self.given.location), 80)

    @property
    def is_simulation(self) -> bool:
        return bool(self.settings.get("simulated"))

    @property
    def events(self) -> list[dict[str, Any]]:
        with suppress(DamageError):
            return self.store.events() if self.store else []
        return []

    @functools.cached_property
    def origin(self) -> Origin:
        known = (
            origin_of(self.store, self.campaign)
            if self.store
            else Origin(self.campaign, "simulation" * self.is_simulation)
        )
        return replace(known, name=self.tag or self.name)

    @property
    def settings(self) -> dict[str, Any]:
        return self.decoding.settings if self.decoding else {}

    @property
    def has_packets(self) -> bool:
        return self.decoding is not None and self.decoding.metadata.get("kind") == "packets"

    @property
    def has_repetitions(self) -> bool:
        return self.decoding is not None and self.decoding.metadata.get("kind") == "repetitions"

    @property
    def is_measured(self) -> bool:
        """Whether the samples are known to be a campaign's own."""
        return self.store is not None and self.store.metadata.get("kind") == "campaign"

    @functools.cached_property
    def campaign(self) -> Campaign | None:
        """As decoded, or else as captured."""
        stored = (self.settings if self.decoding else self.given.metadata).get("campaign")
        if stored is None:
            return None
        campaign = load_campaign(stored)
        if self.decoding and "ici" not in stored.get("receiver", {}) and _would_model_ici(campaign):
            return with_values(campaign, {"receiver.ici": "ignore"})  # The release that decoded it had no other model.
        return campaign

    @functools.cached_property
    def captured(self) -> Campaign | None:
        """The campaign that took the samples, if one is known to have."""
        return load_campaign(self.store.metadata["campaign"]) if self.store and self.is_measured else None

    @functools.cached_property
    def results(self) -> Results:
        if self.decoding is None or "rows" not in self.decoding.metadata:
            return Results([])
        rows = self.decoding.metadata["rows"]
        if self.campaign and any("warnings" not in row for row in rows):
            rows = completed(rows, self.campaign)
        units = self.decoding.table("units")
        return Results(rows, self.decoding.name, self.given.location, _units=units, _origin=self.origin)

    @functools.cached_property
    def curves(self) -> list[Curve]:
        return curves_of(self.results.rows, self.tag, self.origin)

    @functools.cached_property
    def survey(self) -> Survey:
        return survey(self.store) if self.store else Survey()

    def tagged(self, text: str) -> str:
        return f"{text}: {self.tag}" if self.tag else text

    def warn(self, sentence: str) -> None:
        """Tell the user now, and the page's readers."""
        if sentence not in self.notes:
            logger.warning(sentence)
            self.notes.append(sentence)


def open_sources(locations: Sequence[str | Path], names: Sequence[str], *, samples: bool = True) -> list[Source]:
    """The decodings of these names in each store or results folder; its newest, if it has none of them.

    Without `samples`, nothing is said of a results folder whose store is gone.
    """
    opened = [(Store.open(kept_in(Path(each)) or each), str(each)) for each in locations]
    asked = dict({_identity(pair[0]): pair for pair in opened}.values())
    stores = list(asked)
    held = [list_decodings(store.location) for store in stores]
    for name in names:
        if not any(name in own for own in held):
            known = ", ".join(dict.fromkeys(each for own in held for each in own))
            raise InputError(
                f"--decoding {name!r} is not in {' or '.join(store.location for store in stores)}. "
                + (f"The decodings there are: {known}." if known else "Nothing there is decoded; see `otfs decode`.")
            )
    sources = []
    for store, own in zip(stores, held, strict=True):
        chosen = [name for name in dict.fromkeys(names) if name in own]
        shown = [read_decoding(store.location, name) for name in chosen] or list(filter(None, [find_decoding(store)]))
        sources += [_decoded(store, decoding, stores, samples) for decoding in shown]
        if names and shown and not chosen and not sources[-1].is_simulation:
            sources[-1].warn(
                f"{store.location} has no decoding of those names, so its newest is shown, {shown[0].name}."
            )
        if not shown and not store.capture_count:
            raise InputError(f"{store.location} holds no captures and no decoding, so there is nothing to report.")
        if not shown:
            sources.append(Source(store, store, None))
    # A store that was named only to lend its samples to a results folder is no source of its own.
    lent = {source.store.created_utc for source in sources if source.store and source.decoding}
    sources = [source for source in sources if source.decoding or source.given.created_utc not in lent]
    for source in sources:
        source.asked = asked[source.given]
    _tell_apart(sources)
    return sources


def warn_of_gaps(source: Source, *, rows: bool = True) -> None:
    """Say so where the numbers rest on less than the whole campaign and, with `rows`, where they carry a warning."""
    location, store, decoding = source.given.location, source.store, source.decoding
    for text in warnings_of(source.results.rows if rows else ()):
        source.warn(f"{source.tag}: {text}" if source.tag else text)
    if rows and (damaged := source.survey.damaged):
        source.warn(f"{location}: the records of {counted(damaged, 'capture')} are damaged. `otfs verify` lists them.")
    if decoding and (skipped := decoding.metadata.get("damaged")):
        source.warn(f"{location}: decoding {decoding.name} left out {counted(len(skipped), 'damaged capture')}.")
    if (
        decoding
        and store
        and (later := store.capture_count - decoding.metadata.get("captures", store.capture_count)) > 0
    ):
        source.warn(f"{location}: {counted(later, 'capture')} came after decoding {decoding.name}. Decode it again.")
    outcomes = [event.get("outcome") for event in source.events if event.get("event") in ("start", "end")]
    if source.is_measured and outcomes and outcomes[-1] != "finished":
        source.warn(f"{location}: the campaign has not finished. `otfs run --resume` goes on with it.")


def _would_model_ici(campaign: Campaign) -> bool:
    return any(receivers(point.campaign, plugins=False)[0].ici == "model" for point in points(campaign))


def _identity(store: Store) -> str:
    return store.location if "://" in store.location else str(Path(store.location).resolve())


def _decoded(given: Store, decoding: Decoding, named: Sequence[Store], samples: bool) -> Source:
    if decoding.settings.get("simulated"):
        return Source(given, None, decoding)
    origin, created = decoding.metadata.get("store", ""), decoding.settings.get("store_created_utc")
    found = (store for store in _candidates(given, origin, named) if store.created_utc == created)
    source = Source(given, next(found, None), decoding)
    source.moved = any(source.store is store for store in named if store is not given)
    if source.store is None and samples:
        source.warn(
            f"The samples of {given.location} were in {origin}, which is gone, damaged or replaced. Figures and facts "
            "that need them are left out. If the store has moved, name it too."
        )
    return source


def _candidates(given: Store, origin: str, named: Sequence[Store]) -> Iterator[Store]:
    yield given
    for location in (origin, Path(given.location).absolute().parent / Path(origin).name):
        with suppress(CapturesError, OtfsError, OSError):
            yield Store.open(location)
    yield from named


def _tell_apart(sources: Sequence[Source]) -> None:
    """By the store's name, the decoding's, or both; by a number where those agree."""
    if len(sources) < 2:
        return
    for number, source in enumerate(sources, 1):
        siblings = sum(other.given is source.given for other in sources)
        parts = [source.name] * (siblings < len(sources))
        parts += [source.decoding.name] if source.decoding and siblings > 1 else []
        source.tag, source.prefix = printable(" ".join(parts), 40), f"{number}-"
    if len({source.tag for source in sources}) < len(sources):
        for number, source in enumerate(sources, 1):
            source.tag += f" ({number})"
