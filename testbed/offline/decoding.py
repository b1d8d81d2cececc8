"""`decode`, as a notebook and the command line call it."""

from collections.abc import Sequence
from pathlib import Path

from captures import Store
from testbed._once import warnings_once
from testbed.campaign.loading import CampaignSource, as_campaign
from testbed.campaign.overrides import Overrides
from testbed.errors import InputError
from testbed.offline.binning import binning_for
from testbed.offline.frames import Options, Progress, decode_frames
from testbed.offline.job import Job
from testbed.offline.repetition_job import RepetitionJob
from testbed.offline.repetitions import decode_repetitions
from testbed.offline.wifi import decode_wifi
from testbed.plugins import PluginError
from testbed.results.rows import Results

_ONLY_FRAMES = "--by and --track count the errors of our own frames. 802.11 packets and a known waveform have none."


@warnings_once()
def decode(
    store: str | Path,
    overrides: Overrides = (),
    *,
    campaign: CampaignSource = None,
    profile: str | Path | bool = True,
    waveform: str | None = None,
    against: str | Path | None = None,
    bandwidth_hz: float | None = None,
    offset_hz: float | None = None,
    by: str | None = None,
    bin_width: float | None = None,
    window_s: float | None = None,
    pool: bool = False,
    track: str | Path | None = None,
    track_offset_s: float = 0.0,
    origin: str | Sequence[float] | None = None,
    out: str | Path | None = None,
    name: str | None = None,
    skip_damaged: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Decode a store, and keep the result beside its samples, or in the folder `out`, under `name`.

    `overrides` change the stored receiver, as in {"receiver.csi": "pilots"}; a list sweeps a key in one pass.
    `campaign` says what another tool's recording holds. `profile` is a calibration profile's file, True for the
    store's own or False for none. `waveform="dot11"` looks for 802.11 packets instead, in a channel `bandwidth_hz`
    wide and `offset_hz` from the recording's centre. `against` is a file of samples whose repetitions are looked for
    instead; `bandwidth_hz` is then its sample rate. `scheduler` is the address of a Dask scheduler.

    `by` puts the frames into bins of "snr_db", "speed_kmh" or "distance_m", each `bin_width` wide, by the mean over
    `window_s` about them. `pool` joins the points of a swept gain or level. `track` is a GPS log, to whose times
    `track_offset_s` is added. Distances run from `origin`, a latitude and a longitude.
    """
    options = Options(out, name, workers, scheduler, skip_damaged, progress)
    binning = binning_for(Store.open(store), by, bin_width, window_s, track, track_offset_s, origin, pool)
    if binning and (against is not None or waveform is not None):
        raise InputError(_ONLY_FRAMES)
    if against is not None:
        if overrides or campaign is not None or waveform is not None:
            raise InputError(
                "--set, --campaign and --waveform do not apply to --against; it has --bandwidth and --offset."
            )
        return decode_repetitions(
            RepetitionJob.against(Store.open(store), against, bandwidth_hz, offset_hz, profile), options
        )
    if waveform is None:
        if bandwidth_hz is not None or offset_hz is not None:
            raise InputError(
                "--bandwidth and --offset go with --waveform dot11 or --against. Our own frames have "
                "radio.bandwidth_hz, and the offset given at import."
            )
        opened = Store.open(store)
        source = opened.metadata.get("campaign") if campaign is None else campaign
        if (source is not None or overrides) and (loaded := as_campaign(source, overrides)).frame.file:
            if binning:
                raise InputError(_ONLY_FRAMES)
            return decode_repetitions(RepetitionJob.of_campaign(opened, loaded, profile), options)
        try:
            return decode_frames(Job(opened, overrides, campaign, profile, runs_plugins=True), options, binning)
        except PluginError as error:
            error.add_note(f"The captures in {opened.location} are whole. Mend the plug-in, then run `otfs decode`.")
            raise
    if waveform.lower() != "dot11":
        raise InputError(f"--waveform is {waveform!r}. Give dot11 for 802.11a/g/p, or nothing for a campaign's frames.")
    if overrides or campaign is not None or not isinstance(profile, bool):
        raise InputError(
            "--set, --campaign and --profile do not apply to --waveform dot11; it has --bandwidth and --offset."
        )
    return decode_wifi(Store.open(store), bandwidth_hz, offset_hz, options)
