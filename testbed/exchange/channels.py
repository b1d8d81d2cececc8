"""One capture's channel estimates, as a file.

The store's own receiver gives `channel`, whose axes are frames, `times_s` and `frequencies_hz`. Each frame has its
`start` and its `waveform`. A waveform with fewer prefixes has its symbols at other times, so it is left out if the
burst also has one with more prefixes.

For replay, each frame also has its mean square `error`, the `distortion` that it leaves unexplained, the `phase_rad` of
each symbol that is taken for phase noise, the `doppler_offset_hz` that was removed, and the `block` that shares its
timing. `lost`, `slot_s`, `bandwidth_hz` and `sample_rate_hz` are the same for all frames.

The limit is 64 MiB of estimates, which is 15.7 million samples of the default frame.
"""

import logging
import math
from pathlib import Path

import numpy as np
from scipy.io import savemat

from captures import Capture, Store
from captures.formats.output import new_file
from dsp.frame import frame_format
from testbed.errors import InputError
from testbed.offline.estimates import estimated_channels
from testbed.offline.job import Job

MAX_BYTES = 2**26
"""The estimates are held in memory, several times over."""


def export_channels(store: Store, index: int | None, path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"{path}: channels are written as .npz or .mat.")
    if "campaign" not in store.metadata:
        raise InputError(f"{store.location} does not say what was sent. Import the recording with --campaign.")
    capture = store.capture(index or 0)
    _refuse_too_long(store, capture)
    if index is None and store.capture_count > 1:
        logging.getLogger(__name__).warning(
            "Exporting the channels of capture 0 of %d. Choose another with --capture.", store.capture_count
        )
    arrays = estimated_channels(store, capture)
    with new_file(path, overwrite) as file:
        if path.suffix.lower() == ".npz":
            np.savez(file, allow_pickle=False, **arrays)
        else:  # Text becomes a cell array.
            cells = {name: v.astype(object) if v.dtype.kind == "U" else v for name, v in arrays.items()}
            savemat(file, cells, oned_as="column")


def _refuse_too_long(store: Store, capture: Capture) -> None:
    plan = Job(store).plan(capture)
    frame_bytes = math.prod(frame_format(plan.spec).window.shape) * np.dtype(np.complex64).itemsize
    frame_samples = plan.spec.slot_samples * capture.sample_rate_hz / plan.bandwidth_hz
    most_samples = math.floor(MAX_BYTES // frame_bytes * frame_samples)
    if capture.samples > most_samples:
        raise InputError(
            f"Capture {capture.index} has {capture.samples:,} samples. Channels are exported up to "
            f"{MAX_BYTES // 2**20} MiB, which is {most_samples:,} samples here. Import a shorter piece."
        )
