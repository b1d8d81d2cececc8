"""The channel that a store's frames met, for replay.

Taps that do not stand out from the estimates' noise are dropped. Frames are joined into a run where the channel
continues from one to the next, so each frame of a loopback store is a run of its own. A store gives better estimates
than an export, because its decoded symbols also serve as pilots.

The receiver cannot tell a common delay or Doppler shift from the radios' offsets, so these are not replayed. The
radios' filters are part of the measured channel.
"""

import hashlib
from collections.abc import Iterator

from captures import Store
from dsp.channel.measured.snapshots import Snapshots
from testbed.campaign import load_campaign
from testbed.campaign.own_channel import About, Export, from_exports
from testbed.campaign.plan import describe
from testbed.errors import InputError
from testbed.offline.estimates import channels_by_span
from testbed.offline.job import Job, is_counted
from testbed.offline.twins import Twins
from testbed.workers import on_one_thread

_POINTS_SHOWN = 8


def store_channel(store: Store, index: int | None) -> tuple[Snapshots, About]:
    """Of the captures that count at one point. The points of a sweep may differ in gain, which is no fading."""
    if "campaign" not in store.metadata:
        raise InputError(f"channel.file: {store.location} does not say what was sent. Import it with --campaign.")
    if load_campaign(store.metadata["campaign"]).frame.file:
        raise InputError(f"channel.file: {store.location} holds frame.file. Only our own frames give a channel.")
    job = Job(store, runs_plugins=True)
    count = len(job.conditions)
    if (index is None and count > 1) or (index or 0) >= count:
        shown = "; ".join(f"{each.index} for {describe(each.values)}" for each in job.conditions[:_POINTS_SHOWN])
        more = f"; up to {count - 1}" * (count > _POINTS_SHOWN)
        raise InputError(f"{store.location} holds {count} points. Choose one with channel.index: {shown}{more}.")
    captures = [
        capture
        for capture in map(Twins().marked, store.captures())
        if is_counted(capture) and job.condition(capture).index == (index or 0)
    ]
    if not captures:
        raise InputError(f"channel.file: {store.location} holds no captures of that point.")

    def exports() -> Iterator[Export]:
        for capture in captures:
            yield from channels_by_span(job, capture, from_data=True)

    sha256 = hashlib.sha256("".join(capture.checksum for capture in captures).encode()).hexdigest()
    return on_one_thread(lambda: from_exports(store.location, exports(), sha256))
