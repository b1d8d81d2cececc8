"""Saying each warning once, however many points or captures give cause for it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


class FirstOnly(logging.Filter):
    """Passes the first record on each subject. That is its message, unless it was logged with a `subject`."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        subject = getattr(record, "subject", None) or record.getMessage()
        is_new = subject not in self._said
        self._said.add(subject)
        return is_new


@contextmanager
def warnings_once() -> Iterator[None]:
    """For the length of one call from Python, whichever handlers the caller has."""
    first_only = FirstOnly()
    # A logger's filter does not see its children's records, so each module's logger needs it.
    loggers = [logging.getLogger(name) for name in list(logging.root.manager.loggerDict) if name.startswith("testbed.")]
    for logger in loggers:
        logger.addFilter(first_only)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(first_only)


def warn_of_mismatch(logger: logging.Logger, sentence: str) -> None:
    """Say "X is for A, not B." for the first B alone, since a sweep or steering gives each point another B."""
    logger.warning(sentence, extra={"subject": sentence.rpartition(", not ")[0]})
