"""The air's clock. It follows the samples that receivers take, and the wall only while nobody listens."""

import threading
import time
from collections.abc import Callable

IDLE_S = 1.0  # wall time without a receiver, after which a waiting transmitter may run on alone
POLL_S = 0.02


class Clock:
    """Air time in seconds. `changed` guards all of the air's state: hold it to call any method."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.now_s = 0.0
        self.kept_from_s = 0.0  # streamed samples from before this time are gone
        self._listeners: dict[object, tuple[float, float]] = {}  # air time reached, wall time last heard from
        self._held_at = self._idled_at = time.monotonic()

    def hold(self) -> None:
        """Keep the clock from running on alone, since someone is about to use the time that it shows."""
        self._held_at = time.monotonic()

    def listen(self, receiver: object, reached_s: float) -> None:
        """Note that `receiver` has everything before `reached_s`, and will want what follows."""
        self.hold()
        self._listeners[receiver] = (reached_s, self._held_at)
        self.advance(reached_s)

    def leave(self, receiver: object) -> None:
        """Note that `receiver` wants no more."""
        self._listeners.pop(receiver, None)
        self.advance(self.now_s)

    @property
    def followed(self) -> bool:
        """Whether a receiver is setting the pace."""
        return bool(self._reached())

    def advance(self, to_s: float) -> None:
        """Move on to `to_s`, unless that is past."""
        self.now_s = max(self.now_s, to_s)
        self.kept_from_s = max(self.kept_from_s, min([self.now_s, *self._reached()]))
        self.changed.notify_all()

    def idle(self, limit_s: float) -> None:
        """If nobody has listened for a while, run at the wall's pace, but not beyond `limit_s`."""
        wall = time.monotonic()
        if wall - self._held_at > IDLE_S and wall - self._idled_at >= POLL_S and limit_s > self.kept_from_s:
            step, self._idled_at = min(wall - self._idled_at, 2 * POLL_S), wall
            self.advance(min(self.now_s + step, limit_s))

    def wait(self, ready: Callable[[], bool], timeout_s: float) -> bool:
        """Wait until `ready()`, which is also asked every few milliseconds. False if the time runs out first."""
        deadline = time.monotonic() + timeout_s
        while not ready():
            left = deadline - time.monotonic()
            if left <= 0:
                return False
            self.changed.wait(min(left, POLL_S))
        return True

    def _reached(self) -> list[float]:
        wall = time.monotonic()
        return [reached_s for reached_s, heard in self._listeners.values() if wall - heard <= IDLE_S]
