"""`run` and `record`, as a notebook and the command line call them."""

from pathlib import Path

from testbed._once import warnings_once
from testbed.campaign import Campaign, load_campaign
from testbed.campaign.loading import CampaignSource, references_in
from testbed.campaign.overrides import Overrides
from testbed.errors import InputError
from testbed.measure.session import capture, stored_campaign
from testbed.offline import decoding
from testbed.offline.frames import Progress
from testbed.plugins.naming import named
from testbed.results.rows import Results


def campaign_to_run(source: CampaignSource, overrides: Overrides, resumed: str | Path | None = None) -> Campaign:
    """With no source: the campaign of the store that is `resumed`, and with neither, the demonstration."""
    if source is not None or resumed is None:
        return named(source, overrides)
    if (stored := stored_campaign(resumed)) is None:
        raise InputError(
            f"{resumed} holds no campaign to resume. Check its name. To begin a new store, give the campaign file "
            "or leave out --resume."
        )
    return named(None, overrides, stored)


def to_decode(campaign: Campaign, out: str | Path) -> Campaign | None:
    """For `decode` after a capture: None, which is the store's own campaign, unless that needs this one's plug-ins."""
    if not references_in(campaign):
        return None
    # A radio that was resumed at another address is decoded under the store's.
    stored = load_campaign(stored_campaign(out)).radio
    return campaign.model_copy(update={"radio": stored})


@warnings_once()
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

    With `transmit=False` it only records, while another computer runs `transmit`. Unlike the command, it writes no
    figure or report.
    """
    campaign = campaign_to_run(campaign, overrides, out if resume else None)
    capture(campaign, out, resume=resume, overwrite=overwrite, sends=transmit, decodes=decode, progress=progress)
    if not decode:
        return Results([], location=str(out))
    return decoding.decode(out, campaign=to_decode(campaign, out), workers=workers, progress=progress)
