"""What a run does for `channel.file`: each capture gets its stretches, and the store keeps them and the channel."""

from typing import Any

from captures import StoreWriter
from testbed.campaign import Campaign
from testbed.campaign.channel_file import measured_channel
from testbed.campaign.plan import Condition
from testbed.campaign.replay import excerpt, only_burst, replay_warnings, stretches_of
from testbed.campaign.transmission import burst_timing
from testbed.transceiver.station import Station


def channel_hashes(planned: list[Condition]) -> dict[str, Any]:
    """For the store's metadata, so that a run is not resumed with another channel."""
    campaigns = (each.campaign for each in planned if each.campaign.channel.replays)
    hashes = [measured_channel(each.channel, each.radio.bandwidth_hz).about.sha256 for each in campaigns]
    return {"channel_sha256": list(dict.fromkeys(hashes))} if hashes else {}


class Replayer:
    """For one visit. With any other model it does nothing."""

    def __init__(self, campaign: Campaign, repetition: int, writer: StoreWriter) -> None:
        self._campaign, self._first = campaign, repetition * campaign.frames
        if campaign.channel.replays:
            self._name = writer.add_sent(*measured_channel(campaign.channel, campaign.radio.bandwidth_hz).record())

    def stage(self, station: Station, number: int, rounds: int) -> dict[str, Any]:
        """Give the station the channel of this capture. Returns facts for the capture's metadata."""
        campaign, burst = self._campaign, burst_timing(self._campaign).rounds
        if not campaign.channel.replays:
            return {}
        own = excerpt(campaign, self._first + number * burst, rounds, burst) if station.sends else only_burst(campaign)
        station.campaign = own.campaign
        runs, starts_s = stretches_of(campaign).places(own.stretches)
        rounds_met = {"runs": runs.tolist(), "starts_s": starts_s.tolist(), "groups": own.groups.tolist()}
        return {"replayed": self._name, "replay": rounds_met | {"warnings": replay_warnings(campaign)}}
