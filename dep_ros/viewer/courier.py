"""Carries scans, clouds and steps to a reader who may be slow, while the giver carries on."""

import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.scan import Scan

_MOST_POINTS = 30_000  # of a cloud
# The backlog, in bytes, at which each kind is dropped: tracks matter most, and weigh least.
_ROOM_FOR_POINTS, _ROOM_FOR_STEPS = 128 << 20, 192 << 20
_BYTES_A_TRACK, _BYTES_AN_ITEM = 250, 1500


class RawCloud(NamedTuple):
    """A 3-D sensor's cloud, with its ground and background."""

    stamp: float
    xyz: NDArray[np.floating[Any]]  # (3, N)
    pose: NDArray[np.float64] | None  # (4, 4), of the sensor
    placed: bool  # already in the shared frame


Sight = Scan | RawCloud | StepResult


class Courier:
    """Calls `send` with each (node, sight) on a thread of its own."""

    def __init__(self, send: Callable[[tuple[str, Sight]], None]) -> None:
        self.dropped = 0
        self._queue: SimpleQueue[tuple[str, Sight, int] | None] = SimpleQueue()
        self._given = self.sent = 0  # bytes; each is written by one thread only
        self._thread = threading.Thread(target=self._carry, args=(send,), daemon=True)
        self._thread.start()

    def give(self, node: str, sight: Sight) -> None:
        """Queue it, or drop it if the reader is far behind."""
        room = _ROOM_FOR_STEPS if isinstance(sight, StepResult) else _ROOM_FOR_POINTS
        if self._given - self.sent > room:
            self.dropped += 1
            return
        if isinstance(sight, StepResult):
            size = _BYTES_A_TRACK * len(sight.estimate.ids)
        elif isinstance(sight, Scan):
            sight, size = Scan(sight.stamp, sight.points, sight.coverage), sight.points.nbytes
        else:
            size = sight.xyz.nbytes
        self._given += size + _BYTES_AN_ITEM
        self._queue.put((node, sight, size + _BYTES_AN_ITEM))

    def finish(self, patience: float) -> bool:
        """Wait for as long as the reader keeps reading. False if it stalled for `patience` s."""
        self._queue.put(None)
        before = -1
        while self._thread.is_alive() and before != self.sent:
            before = self.sent
            self._thread.join(patience)
        return not self._thread.is_alive()

    def _carry(self, send: Callable[[tuple[str, Sight]], None]) -> None:
        with suppress(OSError):  # the reader has gone
            for node, sight, size in iter(self._queue.get, None):
                if isinstance(sight, RawCloud):
                    # An odd stride falls on every beam in turn, as beams come in powers of two.
                    stride = -(-sight.xyz.shape[1] // _MOST_POINTS) | 1
                    sight = sight._replace(xyz=sight.xyz[:, ::stride])
                send((node, sight))
                self.sent += size
