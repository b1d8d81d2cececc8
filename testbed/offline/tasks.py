"""The work that goes to workers. Each reads its own samples from the store."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures import Capture, DamageError, Store
from testbed.campaign.transmission import rate_ratio
from testbed.offline.block import BlockResult, Span, receive_block
from testbed.offline.decode_plan import DecodePlan, Recording
from testbed.offline.sent import StoredBurst, sent_for
from testbed.results.frames import FrameResults


@dataclass(frozen=True)
class BlockTask:
    capture: Capture  # with the checksums that its samples must have, wherever they are read
    plan: DecodePlan
    span: Span
    sent: StoredBurst | None = None  # if it has been read already


@dataclass(frozen=True)
class Batch:
    location: str
    blocks: tuple[BlockTask, ...]


def receive_batch(batch: Batch) -> list[BlockResult | DamageError]:
    if not batch.blocks:
        return []
    store = Store.open(batch.location)
    results: list[BlockResult | DamageError] = []
    for block in batch.blocks:
        try:
            sent = sent_for(store, block.capture, block.plan.spec, block.sent)
            results.append(receive_block(block.plan, recording_of(store, block.capture, block.plan), block.span, sent))
        except DamageError as error:
            results.append(error)
    return results


def recording_of(store: Store, capture: Capture, plan: DecodePlan) -> Recording:
    ratio = rate_ratio(capture.sample_rate_hz, plan.bandwidth_hz)
    return Recording(functools.partial(store.read, capture), capture.samples, ratio, lambda: store.extras(capture))


def pack(results: Sequence[BlockResult]) -> dict[str, NDArray[Any]]:
    """A batch's results as a checkpoint."""
    every = [found for result in results for found in result.found]
    names = [field.name for field in fields(FrameResults)]
    columns = {name: np.concatenate([getattr(found, name).ravel() for found in every]) for name in names}
    return columns | {
        **{f"{name}_shapes": np.array([getattr(found, name).shape for found in every]) for name in names},
        "variants": np.array([len(result.found) for result in results]),
        "diagnoses": np.array([result.diagnosis for result in results]),
    }


def unpack(arrays: Mapping[str, NDArray[Any]]) -> list[BlockResult]:
    def split(name: str) -> list[NDArray[Any]]:
        shapes = arrays[f"{name}_shapes"]
        pieces = np.split(arrays[name], np.cumsum(shapes.prod(axis=1))[:-1])
        return [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]

    every = (FrameResults(*parts) for parts in zip(*(split(field.name) for field in fields(FrameResults)), strict=True))
    return [
        BlockResult(tuple(next(every) for _ in range(count)), diagnosis)
        for count, diagnosis in zip(arrays["variants"].tolist(), arrays["diagnoses"].tolist(), strict=True)
    ]
