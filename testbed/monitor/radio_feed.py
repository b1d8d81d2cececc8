"""Captures from a radio or the loopback. Each is taken when it is asked for, so none waits in a queue."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import calibration
from captures.store.records import utc_now
from testbed.campaign import Campaign, Point, differences, load_campaign, points
from testbed.campaign.keys import with_values
from testbed.campaign.loading import CampaignSource
from testbed.campaign.overrides import Overrides
from testbed.campaign.plan import check, conditions, describe, receivers
from testbed.campaign.transmission import burst_timing, seamless_offset_hz
from testbed.campaign.waveform_file import framed_waveform
from testbed.errors import InputError
from testbed.measure.marks import UNUSABLE
from testbed.measure.preflight import checked_plan
from testbed.monitor.feed import Setup, Taken
from testbed.monitor.file_link import FileLink
from testbed.monitor.frame_link import FrameLink
from testbed.monitor.readings import Link, samples_for
from testbed.offline.decode_plan import Variant
from testbed.offline.sent import sent_from_seed
from testbed.offline.sounding import Tuning
from testbed.plugins.naming import named
from testbed.radios import Radio, open_radio
from testbed.radios.from_campaign import radio_settings
from testbed.transceiver.station import Station

logger = logging.getLogger(__name__)

_GAINS = ("radio.rx_gain_db", "radio.tx_gain_db")


@contextmanager
def radio_feed(source: CampaignSource, overrides: Overrides, *, transmit: bool) -> Iterator["RadioFeed"]:
    """The first point of the campaign. Nothing radiates from the loopback, so it always sends."""
    file = _CampaignFile(Path(source), overrides) if isinstance(source, str | Path) else None
    point = points(named({} if source is None else source, overrides))[0]
    tx_uri, rx_uri = point.campaign.radio.uris
    if rx_uri == "loopback" != tx_uri:
        raise InputError("Only radio.tx_uri names a radio, and the monitor needs a receiver. Set radio.rx_uri.")
    sends = transmit or point.campaign.radio.is_loopback
    if sends:
        checked_plan(point.campaign)
    else:
        check(conditions(point.campaign))
    path = point.campaign.radio.profile
    profile = calibration.load_profile(path) if path else None
    with open_radio(tx_uri if sends else None, rx_uri) as radio:
        yield RadioFeed(radio, point, profile, file, sends=sends)


class _CampaignFile:
    """The campaign's file, read again whenever it is saved. That runs none of its plug-ins."""

    def __init__(self, path: Path, overrides: Overrides) -> None:
        self.path, self._overrides = path, overrides
        self._stamp: tuple[int, int] | None = None
        self.was_saved()

    def was_saved(self) -> bool:
        before = self._stamp
        with suppress(OSError):  # An editor may take the file away for a moment, or empty it.
            if (facts := self.path.stat()).st_size:
                self._stamp = facts.st_mtime_ns, facts.st_size
        return self._stamp != before

    def read(self) -> Campaign:
        return points(load_campaign(self.path, self._overrides))[0].campaign


class RadioFeed:
    def __init__(
        self,
        radio: Radio,
        point: Point,
        profile: calibration.Profile | None,
        file: _CampaignFile | None,
        *,
        sends: bool,
    ) -> None:
        self._radio, self._point, self._profile, self._file, self._sends = radio, point, profile, file, sends
        self._captures = 0
        self._tune(point.campaign)

    def newest(self, rounds: int) -> Taken:
        if self._file and self._file.was_saved():
            self._follow(self._file)
        station, time_utc = self._station, utc_now()
        count = samples_for(self._link, min(rounds, burst_timing(station.campaign).rounds), station.ratio)
        block = self._radio.receive(count)
        if block.flags & UNUSABLE:  # Nobody knows what is on the air now.
            station.send((station.campaign.seed,), again=True)
        self._captures += 1
        return Taken(self._captures - 1, time_utc, self._setup, block, self._link)

    def _tune(self, campaign: Campaign) -> None:
        on_air, is_loopback = conditions(campaign)[0].campaign, campaign.radio.is_loopback
        self._station = station = Station.tuned(self._radio, on_air, self._profile, sends=self._sends)
        station.send((campaign.seed,))
        self._link, settings = _link(station, campaign), station.settings
        self._setup = Setup(
            source=campaign.radio.uris[1],
            campaign=campaign,
            point=describe(self._point.values) if self._point.values else "",
            sends=self._sends,
            steered=is_loopback and on_air.channel.level_db is not None,
            carrier_hz=settings.carrier_hz,
            sample_rate_hz=settings.sample_rate_hz,
            tx_gain_db=settings.tx_gain_db,
            rx_gain_db=settings.rx_gain_db,
            rx_gain_range_db=self._radio.describe().rx_gain_range_db,
        )
        self._mode = "Simulated link." if is_loopback else "Transmitting." if self._sends else "Receiving only."
        self.status = self._mode

    def _follow(self, file: _CampaignFile) -> None:
        """Take the gains from the file as it is now. A file that cannot be used changes nothing."""
        try:
            campaign = self._with_gains_of(file.read())
            self._radio.check(radio_settings(campaign))
        except (InputError, OSError) as error:
            logger.warning(problem := f"The change to {file.path.name} is not applied: {error}")
            self.status = f"{self._mode} {problem}"
            return
        if differences(self._setup.campaign, campaign):
            self._tune(campaign)
        self.status = self._mode

    def _with_gains_of(self, saved: Campaign) -> Campaign:
        """An editor may save a number that is half typed, so a radio's power never rises above where it began."""
        first, wanted_db = self._point.campaign, saved.radio.tx_gain_db
        if others := [change for change in differences(first, saved) if not change.startswith((*_GAINS, "metadata"))]:
            raise InputError(f"{others[0]}, and only the gains change while the monitor runs. Start it again.")
        ceiling_db = first.radio.tx_gain_db if self._sends and not first.radio.is_loopback else None
        if ceiling_db is not None and (wanted_db is None or wanted_db > ceiling_db):
            raise InputError(f"radio.tx_gain_db stays at or below {ceiling_db:g} until the monitor is started again.")
        return with_values(first, dict(zip(_GAINS, (saved.radio.rx_gain_db, wanted_db), strict=True)))


def _link(station: Station, campaign: Campaign) -> Link:
    if campaign.frame.file:
        profile = None if station.profile is None else station.profile.to_json()
        tuning = Tuning(campaign.radio.bandwidth_hz, seamless_offset_hz(campaign), profile)
        return FileLink(tuning, framed_waveform(campaign))
    plan = station.decode_plan((Variant(receivers(campaign)),))
    return FrameLink(plan, sent_from_seed(plan.spec, station.payload_set))
