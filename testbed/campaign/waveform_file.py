"""The user's own waveform: a file of samples, read for `frame.file` or as the reference of `decode --against`."""

import functools
import logging
import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dsp.arrays import Complex
from testbed.campaign.checks import MAX_BURST_SAMPLES
from testbed.campaign.schema import Campaign
from testbed.errors import InputError

if TYPE_CHECKING:
    from dsp.sounding import FramedWaveform

logger = logging.getLogger(__name__)

_DEFAULT_GAP = 240
_ADVICE = (
    " A waveform's file takes no options: name an array as FILE:VARIABLE, give a raw file its type as the extension, "
    "as in .cf32, or import it and export it again."
)


@dataclass(frozen=True, eq=False)
class WaveformFile:
    samples: Complex
    sample_rate_hz: float | None  # if the file says it


def read_waveform(name: str | Path) -> WaveformFile:
    """Any file that `import` reads. `FILE:VARIABLE` chooses one of its arrays."""
    from captures import FormatError
    from captures.formats.opening import open_recording, parsing
    from captures.formats.recording import Hints

    path, variable = Path(name), None
    if not path.exists() and Path(file := str(name).rpartition(":")[0]).is_file():
        path, variable = Path(file), str(name).rpartition(":")[2]
    parts, count, rate_hz = [np.zeros((0, 2))], 0, None
    try:
        with open_recording(path, Hints(variable=variable)) as recording, parsing(path):
            for segment in recording.segments:
                rate_hz = segment.sample_rate_hz
                for block in segment.blocks:
                    if (count := count + len(block)) > MAX_BURST_SAMPLES:
                        raise InputError(
                            f"{path} has more than {MAX_BURST_SAMPLES:,} samples, the limit for a waveform."
                        )
                    parts.append(block.astype(np.float64) * segment.scale)
    except FormatError as error:
        raise InputError(f"{error}{_ADVICE * ('--' in str(error))}") from None
    pairs = np.concatenate(parts)
    if (bad := ~np.isfinite(pairs).all(axis=1)).any():
        raise InputError(f"{path}: sample {bad.argmax():,} is NaN or infinite, and a waveform must be whole.")
    if not (peak := float(np.abs(pairs).max(initial=0))):
        raise InputError(f"{path} holds no waveform: {'every sample is zero' if count else 'it has no samples'}.")
    if not 1e-12 < peak < 1e12:
        raise InputError(f"{path}: its largest value is {peak:.3g}. Scale it to about 1, or check the file's type.")
    is_rate = rate_hz is not None and 0 < rate_hz < math.inf
    return WaveformFile(pairs.astype(np.float32).view(np.complex64)[:, 0], rate_hz if is_rate else None)


_read_once = functools.lru_cache(maxsize=2)(read_waveform)


def framed_waveform(campaign: Campaign) -> "FramedWaveform":
    """`frame.file` at its level, as it was when the campaign was last checked."""
    frame = campaign.frame
    return _framed(_read_once(str(frame.file)), frame.backoff_db, _DEFAULT_GAP if frame.gap is None else frame.gap)


@functools.lru_cache(maxsize=2)
def _framed(file: WaveformFile, backoff_db: float, gap: int) -> "FramedWaveform":
    from dsp.sounding import FramedWaveform

    mean_power = float(np.mean(np.abs(file.samples.astype(np.complex128)) ** 2))
    return FramedWaveform(file.samples * np.float32(10 ** (-backoff_db / 20) / mean_power**0.5), gap)


def check_waveform(campaigns: list[Campaign]) -> None:
    """Read `frame.file` anew, and refuse a burst that cannot be sent. A later change of the file changes no burst."""
    from dsp.sounding.burst import SHORTEST_GAP

    _read_once.cache_clear()
    for campaign in campaigns:
        frame, radio, framed = campaign.frame, campaign.radio, framed_waveform(campaign)
        if framed.gap < SHORTEST_GAP:
            raise InputError(f"frame.gap = {framed.gap} is too short to measure noise in. Use {SHORTEST_GAP} or more.")
        if (samples := framed.slot_samples * (frame.burst_frames or 1) * radio.oversampling) > MAX_BURST_SAMPLES:
            raise InputError(
                f"With frame.file the burst has {samples:,} samples at the radio's rate; the limit is "
                f"{MAX_BURST_SAMPLES:,}. Shorten the file, or lower frame.burst_frames or radio.oversampling."
            )
        rate_hz = _read_once(str(frame.file)).sample_rate_hz
        if rate_hz and not math.isclose(rate_hz, radio.bandwidth_hz, rel_tol=1e-6):
            logger.warning(
                f"{frame.file} was made for {rate_hz / 1e6:g} MS/s, and is sent at radio.bandwidth_hz = "
                f"{radio.bandwidth_hz / 1e6:g} MHz. Set that key to keep its time scale."
            )
