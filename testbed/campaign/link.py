"""The [channel] and [impairments] tables."""

from typing import Literal

from testbed.campaign.values import Hertz, Table


class ChannelTable(Table):
    model: str = "exponential"
    """Fading model. Default on a radio and in the emulator: "none"."""
    speed_kmh: float = 200
    """Sets the largest Doppler shift, with radio.carrier_hz."""
    doppler_hz: Hertz | None = None
    """The largest Doppler shift, in place of speed_kmh."""
    ebn0_db: float | None = 8
    """Mean Eb/N0; inf for no noise. Default on a radio: unset, so the gains stay as given."""
    ebn0_by: Literal["gain", "noise"] = "gain"
    """How a radio reaches ebn0_db: by steering the transmit gain, or by adding noise offline."""


class ImpairmentsTable(Table):
    cfo_hz: Hertz = 0
    """Carrier offset: received = sent x exp(+j 2 pi cfo_hz t)."""
