"""What was sent in a capture: how a store keeps it, and how scoring gets it back."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures import Capture, Store
from dsp.arrays import Bits, Integers
from dsp.frame import FrameFormat, FrameSpec, frame_format
from dsp.frame.burst import payloads_of_set
from testbed.campaign import Campaign
from testbed.campaign.transmission import burst_for, burst_samples
from testbed.campaign.waveform_file import framed_waveform


@dataclass(frozen=True, eq=False)
class SentBurst:
    """The payloads [slots, bits] of one set. With no `payload_set` they are set 0's, and the frames may carry any."""

    form: FrameFormat
    payloads: Bits
    payload_set: int | None

    def in_frames(self, numbers: Integers, sets: Integers) -> Bits:
        """The payloads of frames with these numbers in their bursts, each from its own set."""
        payloads = self.payloads[numbers]
        for other in set(sets.tolist()) - {self.payload_set or 0}:
            payloads[sets == other] = payloads_of_set(self.form, other, numbers[sets == other])
        return payloads


def sent_record(campaign: Campaign, payload_set: int) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """The arrays and the metadata for a store. Only set 0 is kept with its samples, which would double the store."""
    metadata: dict[str, Any] = {"sample_rate_hz": campaign.radio.bandwidth_hz}
    if campaign.frame.file:
        framed = framed_waveform(campaign)
        return {"waveform": burst_samples(campaign), "file": framed.waveform}, metadata | {"gap": framed.gap}
    burst = burst_for(campaign, payload_set)
    fields = dataclasses.asdict(dataclasses.replace(burst.format.spec, own_waveforms=()))
    fields = {name: value for name, value in fields.items() if name != "own_waveforms" and value is not None}
    metadata = {"frame": fields} | metadata
    if len(set(sizes := burst.format.payload_sizes)) > 1:
        metadata["payload_bits_by_waveform"] = list(sizes)
    if not burst.payload_set:
        return {"waveform": burst.samples, "bits": burst.payloads}, metadata
    about = {"payload_set": burst.payload_set, "payload_bits": burst.format.payload_bits}
    return {"packed_bits": np.packbits(burst.payloads, axis=1)}, metadata | about


@dataclass(frozen=True, eq=False)
class StoredBurst:
    """What a store keeps of a burst, small enough to go to a worker with each block."""

    spec: FrameSpec  # without the waveforms that are not built in
    packed_bits: Bits  # [slots, bytes]
    payload_bits: int

    @classmethod
    def read(cls, store: Store, name: str) -> "StoredBurst":
        arrays, metadata = store.sent(name)
        spec = FrameSpec(**(metadata["frame"] | {"waveforms": tuple(metadata["frame"]["waveforms"])}))
        if "bits" in arrays:
            return cls(spec, np.packbits(arrays["bits"], axis=1), arrays["bits"].shape[1])
        return cls(spec, arrays["packed_bits"], metadata["payload_bits"])


def sent_for(store: Store, capture: Capture, spec: FrameSpec, stored: StoredBurst | None = None) -> SentBurst:
    """The bits that the store kept or, for another tool's recording, those that the seed gives.

    They are read from the store unless they are given as `stored`.
    """
    if (name := capture.metadata.get("sent")) is None:
        return sent_from_seed(spec, None)
    stored = stored or StoredBurst.read(store, name)
    bits = np.unpackbits(stored.packed_bits, axis=1, count=stored.payload_bits)
    return SentBurst(frame_format(spec), bits, capture.metadata.get("payload_set", 0))


@functools.lru_cache(maxsize=8)
def sent_from_seed(spec: FrameSpec, payload_set: int | None) -> SentBurst:
    form = frame_format(spec)
    return SentBurst(form, payloads_of_set(form, payload_set or 0, np.arange(spec.slots)), payload_set)
