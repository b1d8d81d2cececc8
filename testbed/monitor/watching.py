"""The monitor's loop: take the newest capture, receive it, show it."""

import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from testbed.campaign.loading import CampaignSource
from testbed.campaign.overrides import Overrides
from testbed.errors import InputError
from testbed.monitor.board import Board
from testbed.monitor.feed import Feed
from testbed.monitor.radio_feed import radio_feed
from testbed.monitor.server import PageServer, serving
from testbed.monitor.store_feed import StoreFeed, is_store

_PERIOD_S = 0.2
_MOST_ROUNDS, _FEWEST_ROUNDS = 8, 2


def watch(
    source: CampaignSource = None,
    overrides: Overrides = (),
    *,
    transmit: bool = False,
    port: int | None = None,
    duration_s: float | None = None,
    started: Callable[[str], None] | None = None,
    shown: Callable[[dict[str, Any]], None] | None = None,
) -> None:
    """Serve the live view for `duration_s`, or until interrupted.

    `source` is a campaign, whose radio is used, or the store of one that is running. `started` is told the page's
    address, and `shown` the summary of each capture.

    `otfs monitor --json` prints the same, after a first line with the `url`. A summary has `capture`, `time_utc`,
    `point`, `tx_gain_db`, `rx_gain_db`, `level_dbfs`, `peak_iq_dbfs`, `clipped` (a share), `flags`, `snr_db`, `cfo_hz`,
    `hint` and `waveforms`. Each waveform has `snr_db`, `cfo_hz`, `recent_fer`, and its running `frames`, `frame_errors`
    and `frames_lost`. What was not measured is null.
    """
    with serving(port) as server:
        state: dict[str, Any] = {}
        try:
            with _feed(source, overrides, transmit) as feed:
                if started:
                    started(server.url)
                _follow(feed, server, state, math.inf if duration_s is None else duration_s, shown)
        except Exception as error:
            state["error"] = str(error)
            raise
        finally:  # The radio is closed by now.
            server.publish(state | {"status": "The monitor has stopped.", "stopped": True})
            server.linger()


def _feed(source: CampaignSource, overrides: Overrides, transmit: bool) -> AbstractContextManager[Feed]:
    if not is_store(source):
        return radio_feed(source, overrides, transmit=transmit)
    if transmit:
        raise InputError(f"{source} is a store, which can only be watched. --transmit needs a campaign file.")
    return nullcontext(StoreFeed(str(source), overrides))


def _follow(
    feed: Feed,
    server: PageServer,
    state: dict[str, Any],
    duration_s: float,
    shown: Callable[[dict[str, Any]], None] | None,
) -> None:
    board, rounds, end = Board(), _MOST_ROUNDS, math.inf
    while (began := time.monotonic()) < end:
        summary, before = None, time.thread_time()
        if taken := feed.newest(rounds):
            summary, view = board.add(taken)
            state.update(summary=summary, view=view)
            rounds = _affordable(rounds, time.thread_time() - before)
        if taken or feed.status != state.get("status"):
            state["status"] = feed.status
            server.publish(state)
        if summary and shown:
            shown(summary)
        end = min(end, time.monotonic() + duration_s)  # The first capture also loads the receiver, so it is not timed.
        time.sleep(max(min(began + _PERIOD_S, end) - time.monotonic(), 0))


def _affordable(rounds: int, spent_s: float) -> int:
    """A slow receiver gets shorter captures, so that the page still moves."""
    if spent_s > _PERIOD_S:
        return max(rounds // 2, _FEWEST_ROUNDS)
    return min(rounds * 2, _MOST_ROUNDS) if spent_s < _PERIOD_S / 2 else rounds
