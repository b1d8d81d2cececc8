"""What the monitor is given, whether it listens to a radio or watches a store."""

from dataclasses import dataclass
from typing import Protocol

from testbed.campaign import Campaign
from testbed.monitor.readings import Link
from testbed.radios import Block


@dataclass(frozen=True)
class Setup:
    """How a capture was taken. The running counts begin again when this changes."""

    source: str  # the receiver's URI, or the store
    campaign: Campaign  # of one point
    point: str  # its values in the sweep, or ""
    sends: bool  # False if the transmitter is another program's
    steered: bool  # to the campaign's Eb/N0 or SNR
    carrier_hz: float
    sample_rate_hz: float
    tx_gain_db: float | None
    rx_gain_db: float | None
    rx_gain_range_db: tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class Taken:
    """One capture, or the start of a long one."""

    number: int
    time_utc: str
    setup: Setup
    block: Block
    link: Link


class Feed(Protocol):
    status: str  # a sentence for the page, or ""

    def newest(self, rounds: int) -> Taken | None:
        """About `rounds` frames of each waveform. None if nothing has come since the last call."""
