"""Captures that repeat an earlier one, as when a lost capture was taken again and then came back from a backup."""

import logging
from dataclasses import replace

from captures import Capture

logger = logging.getLogger(__name__)


class Twins:
    """On the loopback, a capture's place in its campaign decides every sample. So a place counts only once."""

    def __init__(self) -> None:
        self._first: dict[tuple[int, int, int], int] = {}

    def marked(self, capture: Capture) -> Capture:
        """The capture, with the use "twin" if one that was shown before has its place."""
        facts = capture.metadata
        if facts.get("use") != "counted" or facts.get("radio", {}).get("kind") != "loopback":
            return capture
        first = self._first.setdefault((facts["point"], facts["repetition"], facts["number"]), capture.index)
        if first == capture.index:
            return capture
        logger.warning(f"Capture {capture.index} repeats the samples of capture {first}, so it is not counted.")
        return replace(capture, metadata=facts | {"use": "twin"})
