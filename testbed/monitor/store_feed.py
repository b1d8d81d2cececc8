"""The newest capture of a store that another program is writing. It takes no lock and writes nothing."""

import time
from collections.abc import Callable
from pathlib import Path

from captures import Capture, DamageError, Store, StoreError
from dsp.sounding import FramedWaveform
from testbed.campaign import Campaign, load_campaign
from testbed.campaign.overrides import Overrides
from testbed.campaign.plan import conditions, describe
from testbed.campaign.transmission import rate_ratio
from testbed.errors import InputError
from testbed.monitor.feed import Setup, Taken
from testbed.monitor.file_link import FileLink
from testbed.monitor.frame_link import FrameLink
from testbed.monitor.readings import Link, samples_for
from testbed.offline.job import Job
from testbed.offline.repetition_job import RepetitionJob
from testbed.offline.sent import sent_for
from testbed.radios import Block

_PATIENCE_S = 10  # for a campaign that was started just before the monitor
_POLL_S = 0.2


def is_store(source: object) -> bool:
    """Whether the monitor's argument names a store, and not a campaign file."""
    if not isinstance(source, str | Path):
        return False
    return "://" in str(source) or Path(source).is_dir() or Path(source).suffix.lower() in (".zarr", ".zip")


class StoreFeed:
    _shown: int  # the last capture that was handed out

    def __init__(self, location: str, overrides: Overrides) -> None:
        self._location, self._overrides = location, overrides
        self.status = "Watching a campaign's store."
        self._begin(_awaited(location))

    def newest(self, rounds: int) -> Taken | None:
        try:
            store = Store.open(self._location)
            if store.created_utc != self._store.created_utc:  # `run --overwrite` has replaced it.
                self._begin(store)
            if (index := store.capture_count - 1) == self._shown:
                self.status = _status(store, self._shown)
                return None
            taken = self._taken(store.capture(index), rounds)
        except (DamageError, StoreError) as error:
            self.status = f"Waiting for the store. {error}"
            return None
        self._shown, self.status = index, _status(store, index)
        return taken

    def _begin(self, store: Store) -> None:
        if store.metadata.get("kind") != "campaign":
            raise InputError(f"{store.location} is a recording, not a campaign's store. `otfs report` shows it.")
        campaign = load_campaign(store.metadata["campaign"], self._overrides)
        self._conditions = conditions(campaign)
        self._link = _file_links(store, campaign) if campaign.frame.file else _frame_links(store, self._overrides)
        self._store, self._shown = store, -1

    def _taken(self, capture: Capture, rounds: int) -> Taken:
        store, facts, link = self._store, capture.metadata, self._link(capture)
        condition, gain_range_db = self._conditions[facts["point"]], facts["radio"].get("rx_gain_range_db")
        sends = store.metadata.get("command") != "record"
        setup = Setup(
            source=store.location,
            campaign=condition.campaign,
            point=describe(condition.values) if condition.values else "",
            sends=sends,
            steered=sends and condition.campaign.channel.level_db is not None,
            carrier_hz=capture.carrier_hz or 0.0,
            sample_rate_hz=capture.sample_rate_hz,
            tx_gain_db=facts["settings"].get("tx_gain_db"),
            rx_gain_db=facts["settings"].get("rx_gain_db"),
            rx_gain_range_db=tuple(gain_range_db) if gain_range_db else None,
        )
        count = samples_for(link, rounds, rate_ratio(capture.sample_rate_hz, condition.campaign.radio.bandwidth_hz))
        flags = frozenset(flag for flag in facts["flags"] if flag in ("overflow", "underflow", "late"))
        block = Block(store.read_raw(capture, 0, count), capture.scale, flags, truth=store.extras(capture))
        return Taken(capture.index, capture.time_utc, setup, block, link)


def _awaited(location: str) -> Store:
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        try:
            return Store.open(location)
        except StoreError:
            path = Path(location)
            may_come = "://" not in location and (not path.exists() or (path.is_dir() and path.suffix == ".zarr"))
            if not may_come or time.monotonic() > deadline:
                raise
        time.sleep(_POLL_S)


def _status(store: Store, shown: int) -> str:
    last = (store.events() or [{}])[-1]
    if last.get("event") == "end":
        return f"The campaign has ended: {last.get('outcome')}. {last.get('error', '')}".strip()
    return "Watching a campaign's store." if shown >= 0 else "Waiting for the campaign's first capture."


def _frame_links(store: Store, overrides: Overrides) -> Callable[[Capture], Link]:
    job = Job(store, overrides, runs_plugins=True)

    def link(capture: Capture) -> Link:
        plan = job.plan(capture)
        return FrameLink(plan, sent_for(store, capture, plan.spec))

    return link


def _file_links(store: Store, campaign: Campaign) -> Callable[[Capture], Link]:
    job = RepetitionJob.of_campaign(store, campaign, profile=True)

    def link(capture: Capture) -> Link:
        waveform, about = job.sent(capture)
        return FileLink(job.tuning(capture), FramedWaveform(waveform, about["gap"]))

    return link
