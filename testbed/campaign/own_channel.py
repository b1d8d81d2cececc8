"""Our own channel estimates, as `otfs export --what channels` lays them out, made fit for replay."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import phasor, power
from dsp.channel.measured.estimates import Estimates, Sounding, from_estimates
from dsp.channel.measured.snapshots import Snapshots
from testbed.errors import InputError

Export = Mapping[str, NDArray[Any]]

_BY_FRAME = ("start", "error", "distortion", "block", "doppler_offset_hz")
_UNSTATED_ERROR = 1e-3  # of the power: what is taken for noise in an export that does not state its error


@dataclass(frozen=True)
class About:
    """What is known of a replayed channel, beside its snapshots. A store keeps these fields."""

    kind: str
    sha256: str  # of the file, or of the checksums of a store's captures
    band_hz: float | None = None  # over which it is known; None for paths
    left_out: list[str] = field(default_factory=list)
    is_estimate: bool = False
    error: float | None = None  # of our estimates, over their power
    lost: float = 0.0  # the share of the frames that our receiver did not find
    unexplained: float = 0.0  # by our estimates, as a share of the signal


def from_exports(name: str, exports: Iterable[Export], sha256: str) -> tuple[Snapshots, About]:
    """One export for each capture, all of one frame format. They are taken one at a time."""
    sums = np.zeros(5)  # power, error, frames found, frames lost and distortion
    remaining = (_checked(name, export) for export in exports)
    first = next(remaining)
    times_s, frequencies_hz = first["times_s"], first["frequencies_hz"]
    spacing_hz = float(np.diff(frequencies_hz).min())
    band_hz = float(np.ptp(frequencies_hz)) + spacing_hz
    bandwidth_hz = float(first.get("bandwidth_hz", spacing_hz * 2 ** math.ceil(math.log2(band_hz / spacing_hz) - 1e-6)))

    def blocks() -> Iterator[Estimates]:
        for export in itertools.chain([first], remaining):
            sums[3:] += [float(np.sum(export.get(key, 0))) for key in ("lost", "distortion")]
            numbers = export.get("block", np.zeros(len(export["channel"])))
            for own in (numbers == number for number in np.unique(numbers)):
                channel = export["channel"][own]
                level = float(power(channel).mean(dtype=np.float64))
                error = float(export["error"][own].mean()) if "error" in export else _UNSTATED_ERROR * level
                sums[:3] += len(channel) * np.array([level, error, 1])
                yield Estimates(
                    channel * _turns(export, own), export["start"][own] / export.get("sample_rate_hz", np.nan), error
                )

    snapshots = from_estimates(blocks(), Sounding(times_s, frequencies_hz, bandwidth_hz, float(first.get("slot_s", 0))))
    if snapshots is None:
        raise InputError(f"channel.file: no frame was found in {name}, so it holds no channel.")
    error, lost = float(sums[1] / sums[0]) if "error" in first else None, float(sums[3] / sums[2:4].sum())
    return snapshots, About(
        "our own channel estimates", sha256, band_hz, [], True, error, lost, float(sums[4] / sums[2])
    )


def _turns(export: Export, frames: NDArray[np.bool_]) -> NDArray[Any]:
    """They undo the receiver's centring in Doppler, and the jitter of the radios' phase within a frame."""
    times_s = export["times_s"]
    cycles = np.outer(export.get("doppler_offset_hz", np.zeros(len(frames)))[frames], times_s)
    if "phase_rad" in export:
        phases, line = export["phase_rad"][frames], np.vander(np.linspace(-1, 1, len(times_s)), 2)
        cycles -= (phases - phases @ line @ np.linalg.pinv(line)) / (2 * np.pi)
    return phasor(cycles)[..., None]


def _checked(name: str, export: Export) -> Export:
    """Each array in its own shape, which MATLAB's files do not keep."""
    channel = export["channel"]
    if channel.ndim == 2:  # As after one frame was picked from it.
        channel = channel[None]
    if channel.ndim != 3 or min(channel.shape[1:]) < 2 or not np.iscomplexobj(channel):
        raise InputError(f"channel.file: in {name}, channel must be complex [frames, symbols, subcarriers].")
    frames, symbols, carriers = channel.shape
    shapes = {"times_s": (symbols,), "frequencies_hz": (carriers,), "phase_rad": (frames, symbols)}
    sizes: dict[str, tuple[int, ...]] = dict.fromkeys(_BY_FRAME, (frames,))
    sizes |= shapes | dict.fromkeys(("lost", "sample_rate_hz", "bandwidth_hz", "slot_s"), ())
    arrays = {"channel": channel, "start": np.full(frames, np.nan)}
    for key, shape in sizes.items():
        if key in export and not shape and not np.iscomplexobj(export[key]):  # A file repeats it for each frame.
            arrays |= {key: export[key].flat[0]} if export[key].size else {}
        elif key in export and export[key].size == math.prod(shape) and not np.iscomplexobj(export[key]):
            arrays[key] = export[key].reshape(shape)
        elif key in export or key in ("times_s", "frequencies_hz"):
            raise InputError(f"channel.file: in {name}, {key} does not fit the channel's shape, {channel.shape}.")
    if fault := _fault(arrays):
        raise InputError(f"channel.file: in {name}, {fault} is not as `otfs export --what channels` writes it.")
    return arrays


def _fault(arrays: Export) -> str | None:
    times_s, frequencies_hz = arrays["times_s"], arrays["frequencies_hz"]
    symbol_s, spacing_hz = float(np.diff(times_s).min()), float(np.diff(frequencies_hz).min())
    if not (1e-12 < symbol_s < 1e3 and np.diff(times_s).max() < 1.01 * symbol_s and 0 <= times_s[0] < 1e3 * symbol_s):
        return "times_s"
    if not (1e-3 < spacing_hz < 1e12 and np.ptp(frequencies_hz) < 4096 * spacing_hz):
        return "frequencies_hz"
    ranges = {
        "bandwidth_hz": (np.ptp(frequencies_hz), 4097 * spacing_hz),
        "slot_s": (times_s[-1], times_s[-1] + 2e4 * symbol_s),
        "sample_rate_hz": (1, 1e15),
        "doppler_offset_hz": (-1 / symbol_s, 1 / symbol_s),
        "phase_rad": (-1e6, 1e6),
        **dict.fromkeys(("error", "distortion", "lost"), (0, 1e30)),
    }
    wrong = (
        key
        for key, (low, high) in ranges.items()
        if key in arrays and np.any((arrays[key] < low) | (arrays[key] > high))
    )
    return "channel" if abs(arrays["channel"]).max(initial=0) > 1e15 else next(wrong, None)
