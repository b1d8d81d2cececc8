"""Leaving damaged captures out of an export."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from captures import Capture, DamageError, Store
from captures.formats.exporting import raw_blocks


@contextmanager
def damage_handled(skip: bool) -> Iterator[None]:
    try:
        yield
    except DamageError as error:
        if not skip:
            raise
        logging.getLogger(__name__).warning("%s It is left out.", error)


@contextmanager
def advising_to_skip() -> Iterator[None]:
    try:
        yield
    except DamageError as error:
        raise DamageError(f"{error} To export the whole captures, give --skip-damaged.") from None


def whole_captures(store: Store, indices: Iterable[int]) -> Iterator[Capture]:
    """Each capture is read once before it is given out, so that no part of a damaged one is exported."""
    whole_sent = {None}
    for index in indices:
        with damage_handled(skip=True):
            capture = store.capture(index)
            deque(raw_blocks(store, capture), maxlen=0)
            store.extras(capture)
            if capture.metadata.get("sent") not in whole_sent:
                store.sent(capture.metadata["sent"])
                whole_sent.add(capture.metadata["sent"])
            yield capture
