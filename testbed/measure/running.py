"""`run` and `record`, as a notebook and the command line call them."""

from pathlib import Path

from testbed.campaign import Campaign
from testbed.campaign.loading import CampaignSource, campaign_or_demonstration
from testbed.campaign.overrides import Overrides
from testbed.measure.session import capture, stored_campaign
from testbed.offline import decoding
from testbed.offline.frames import Progress
from testbed.results.rows import Results


def campaign_to_run(source: CampaignSource, overrides: Overrides, resumed: str | Path | None = None) -> Campaign:
    """With no source: the campaign of the store that is `resumed`, or else the demonstration."""
    if source is None and resumed is not None:
        source = stored_campaign(resumed)
    return campaign_or_demonstration(source, overrides)


def run(
    campaign: CampaignSource,
    out: str | Path,
    overrides: Overrides = (),
    *,
    resume: bool = False,
    overwrite: bool = False,
    transmit: bool = True,
    decode: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Results:
    """Capture a campaign (a file, a mapping, or None for the demonstration) into the store `out`, and decode it.

    With `transmit=False` it only records, while another computer runs `transmit`.
    """
    campaign = campaign_to_run(campaign, overrides, out if resume else None)
    capture(campaign, out, resume=resume, overwrite=overwrite, sends=transmit, decodes=decode, progress=progress)
    return decoding.decode(out, workers=workers, progress=progress) if decode else Results([], location=str(out))
