"""The numbers that define a burst. A store keeps them, so no later change of a default can alter an old frame."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dsp.frame.waveforms.base import Waveform

PREAMBLE_SAMPLES = 400  # the 802.11 short and long preamble, then the identity symbol
TRAINING_STARTS = (192, 256, 336)  # the two long symbols and the identity symbol, after their prefixes
DESIGN_DOPPLER = 2733 / 10e6  # cycles a sample that pilots follow by default: 500 km/h at 5.9 GHz and 10 MHz
ICI_DOPPLER = 0.02  # of the subcarrier spacing: above it, one gain for each cell no longer describes a channel


@dataclass(frozen=True)
class FrameSpec:
    """The campaign's [frame] table with every default filled in, and the seed. Lengths are in samples."""

    seed: int
    layout: str
    waveforms: tuple[str, ...]
    modulation: str
    code: str
    code_rate: str
    pilots: str
    symbols: int
    subcarriers: int
    prefix: int
    used_subcarriers: int
    pilots_per_symbol: int
    gap: int
    burst_frames: int
    backoff_db: float
    tx_window: str
    own_waveforms: tuple["Waveform", ...] = ()  # those that are not built in; a store keeps only their names
    max_delay: float | None = None  # what pilots and guards are laid out for; None: the prefix
    max_doppler: float | None = None  # the same in cycles a sample; None: DESIGN_DOPPLER

    @property
    def design_delay(self) -> float:
        return self.prefix if self.max_delay is None else self.max_delay

    @property
    def design_doppler(self) -> float:
        return DESIGN_DOPPLER if self.max_doppler is None else self.max_doppler

    @property
    def strong_doppler(self) -> bool:
        """Whether the frame is laid out for a Doppler shift at which subcarriers interfere."""
        return (self.max_doppler or 0) * self.subcarriers > ICI_DOPPLER

    @cached_property
    def preamble_samples(self) -> int:
        return PREAMBLE_SAMPLES if self.layout == "air" else 0

    @cached_property
    def symbol_samples(self) -> int:
        return self.subcarriers + self.prefix

    @cached_property
    def frame_samples(self) -> int:
        """With a prefix for each symbol. A waveform with fewer ends earlier."""
        return self.preamble_samples + self.symbols * self.symbol_samples

    @cached_property
    def slot_samples(self) -> int:
        """A frame and the quiet gap after it."""
        return self.frame_samples + self.gap

    @cached_property
    def slots(self) -> int:
        """Frames in the burst. Frame n has waveform n % len(waveforms)."""
        return self.burst_frames * len(self.waveforms)

    @cached_property
    def burst_samples(self) -> int:
        return self.slots * self.slot_samples

    @cached_property
    def quiet_windows(self) -> range:
        """Where FFT windows begin in the gap, from the frame's start, clear of its echoes and of the next frame."""
        first = self.frame_samples + self.gap // 3
        return range(first, self.slot_samples - self.gap // 8 - self.subcarriers + 1, self.subcarriers)


def default_pilots_per_symbol(
    symbols: int,
    subcarriers: int,
    prefix: int,
    used: int,
    max_delay: float | None = None,
    max_doppler: float | None = None,
) -> int:
    """802.11's share, or more where the channel that the frame is laid out for has more unknowns.

    The default bounds are wide, and few channels fill them. One that is stated may be reached, so it gets more pilots.
    Where subcarriers interfere, the data leaks into the pilots, and it takes more again to tell the two apart.
    """
    delays = used * ((prefix if max_delay is None else max_delay) + 3) / subcarriers + 3
    dopplers = 2 * (DESIGN_DOPPLER if max_doppler is None else max_doppler) * (subcarriers + prefix) * symbols + 2
    stated = 3.5 if (max_doppler or 0) * subcarriers > ICI_DOPPLER else 2.5
    per_unknown = 1.25 if max_delay is None and max_doppler is None else stated
    return min(max(round(used / 13), math.ceil(per_unknown * delays * dopplers / symbols)), used // 2)
