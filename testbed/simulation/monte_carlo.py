"""`simulate`: batches of draws for each point, spread over workers and counted in order."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsp.receiver.frontend import uses_taps
from testbed._once import warnings_once
from testbed.campaign import Campaign, Point
from testbed.campaign.caveats import Caveat
from testbed.campaign.keys import with_values
from testbed.campaign.loading import CampaignSource
from testbed.campaign.overrides import Overrides
from testbed.campaign.plan import Condition, check, conditions, describe, first_visit, payload_set, receivers
from testbed.campaign.replay import Excerpt, excerpt, replay_warnings
from testbed.campaign.transmission import format_for
from testbed.errors import InputError
from testbed.offline.frames import Progress
from testbed.plotting.curves import Origin
from testbed.plugins.naming import named
from testbed.results.rows import Results, tabulate
from testbed.results.tally import Tally
from testbed.simulation.models import CellOutcome, Receivers, SampleOutcome, simulate_cells, simulate_samples
from testbed.simulation.validity import cells_hold, model_caveats
from testbed.transceiver.waveform import Seed
from testbed.workers import ordered_map

_BATCHES_IN_A_TASK = 8
_ON_THE_LOOPBACK = {f"radio.{key}": None for key in ("tx_uri", "rx_uri", "tx_gain_db", "rx_gain_db", "profile")}


@dataclass(frozen=True)
class _Task:
    visit: tuple[int, int]  # condition and repetition
    campaign: Campaign
    variants: list[Receivers]
    batches: Sequence[tuple[Seed, int]]
    first_visit: tuple[int, int]
    excerpts: Sequence[Excerpt]  # of a replayed channel, for each batch: a worker needs neither the file nor all of it


@warnings_once()
def simulate(
    campaign: CampaignSource = None,
    overrides: Overrides = (),
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Error rates of a campaign (None: the demonstration) in simulation, whatever radio it names."""
    campaign = _noise_on_the_link(named(campaign, overrides))
    if campaign.frame.file:
        raise InputError("frame.file has no bits whose errors could be counted. `otfs run` sends it on the loopback.")
    planned = conditions(campaign)
    check(planned)
    links = _with_models(planned)
    tallies = [[_tally(link, p) for p in each.points] for each, link in zip(planned, links, strict=True)]
    opening = first_visit(campaign, planned)
    ended: set[tuple[int, int]] = set()
    total, done = campaign.repetitions * sum(link.frames for link in links), 0

    def tasks() -> Iterator[_Task]:
        for condition, link in zip(planned, links, strict=True):
            size, variants = _batch_rounds(link), [receivers(p.campaign) for p in condition.points]
            for repetition in range(campaign.repetitions):
                for first in range(0, link.frames, size * _BATCHES_IN_A_TASK):
                    if (condition.index, repetition) in ended:
                        break
                    starts = range(first, min(first + size * _BATCHES_IN_A_TASK, link.frames), size)
                    batches = [
                        ((link.seed, condition.index, repetition, at // size), min(size, link.frames - at))
                        for at in starts
                    ]
                    excerpts = [
                        excerpt(link, repetition * link.frames + at, min(size, link.frames - at), size)
                        for at in starts
                        if link.channel.replays
                    ]
                    yield _Task((condition.index, repetition), link, variants, batches, opening, excerpts)

    current, before, left = None, np.zeros(0), 0
    for task, outcomes in ordered_map(_run, tasks(), workers, scheduler):
        own = tallies[task.visit[0]]
        if task.visit != current:
            current, before, done, left = task.visit, _last_frame_errors(own), done + left, task.campaign.frames
        for number, ((_, rounds), batch) in enumerate(zip(task.batches, outcomes, strict=True)):
            if task.visit in ended:
                break
            for outcome, tally in zip(batch, own, strict=True):
                tally.replayed = task.excerpts[number].groups if task.excerpts else None
                outcome.add_to(tally)
            done, left = done + rounds, left - rounds
            if task.campaign.frame_errors and (_last_frame_errors(own) - before).min() >= task.campaign.frame_errors:
                ended.add(task.visit)
        if progress:
            progress(done, total, describe(planned[task.visit[0]].values))

    counted = [
        (point, tally, True)
        for condition, own in zip(planned, tallies, strict=True)
        for point, tally in zip(condition.points, own, strict=True)
    ]
    rows, units = tabulate(sorted(counted, key=lambda entry: entry[0].index))
    return Results(rows, _units=units, _origin=Origin(campaign, "simulation"))


def _run(task: _Task) -> list[Sequence[CellOutcome | SampleOutcome]]:
    link, variants = task.campaign, task.variants
    batches = zip([each.campaign for each in task.excerpts] or itertools.repeat(link), task.batches, strict=False)
    if link.simulate.model == "cells":
        return [simulate_cells(own, variants, seed, rounds) for own, (seed, rounds) in batches]
    return [
        simulate_samples(own, variants, seed, rounds, payload_set(link.seed, task.visit, seed[-1], task.first_visit))
        for own, (seed, rounds) in batches
    ]


def _batch_rounds(link: Campaign) -> int:
    """The sample-level model takes captures as `run` does. Cells need less memory, and go faster in larger batches."""
    return format_for(link).spec.burst_frames * (1 if link.simulate.model == "samples" else 2)


def _last_frame_errors(tallies: list[Tally]) -> np.ndarray:
    return np.concatenate([tally.frame_errors[..., -1].ravel() for tally in tallies])


def _noise_on_the_link(campaign: Campaign) -> Campaign:
    """A simulation has no clean capture to add noise to."""
    sweep = {key: values for key, values in campaign.sweep.items() if key != "channel.ebn0_by"}
    return with_values(campaign, {"channel.ebn0_by": "gain"}).model_copy(update={"sweep": sweep})


def _link(condition: Condition) -> Campaign:
    """The condition on the loopback."""
    campaign = condition.campaign
    if campaign.channel.level_db is None:
        raise InputError(
            "A simulation needs channel.ebn0_db or channel.snr_db, which a radio's campaign leaves unset. "
            "Give one with --set."
        )
    if campaign.simulate.model == "cells" and campaign.impairments.faults().any:
        raise InputError('simulate.model = "cells" has no samples for [impairments] to act on. Use "samples".')
    if campaign.simulate.model == "cells" and (
        format_for(campaign).needs_taps or any(p.campaign.receiver.ici == "model" for p in condition.points)
    ):
        raise InputError(
            'simulate.model = "cells" has one gain for each cell, which describes neither receiver.ici = "model" nor '
            'a waveform with a delay guard or with one prefix for the frame. Use "samples".'
        )
    if campaign.radio.is_loopback:
        return with_values(campaign, {"radio.profile": None})
    return with_values(campaign, _ON_THE_LOOPBACK | {"radio.uri": "loopback"})


def _with_models(planned: list[Condition]) -> list[Campaign]:
    """The links. One model stands for "auto" at all points, so that no curve changes its model on the way."""
    links = [_link(condition) for condition in planned]
    holds = all(
        cells_hold(link) and not any(uses_taps(format_for(link), receivers(p.campaign)[0]) for p in condition.points)
        for condition, link in zip(planned, links, strict=True)
        if link.simulate.model == "auto"
    )
    chosen = {"simulate.model": "cells" if holds else "samples"}
    return [with_values(link, chosen) if link.simulate.model == "auto" else link for link in links]


def _tally(link: Campaign, point: Point) -> Tally:
    tally = Tally(format_for(link), receivers(point.campaign), link.simulate.model)
    tally.caveats += model_caveats(link)
    tally.caveats += map(Caveat, replay_warnings(link) if link.channel.replays else ())
    return tally
