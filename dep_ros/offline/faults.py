"""What can go wrong between the nodes of an in-process run."""

from dataclasses import dataclass
from typing import NamedTuple


class Partition(NamedTuple):
    """From `start` to `end`, no message passes between `side` and the other nodes."""

    start: float
    end: float
    side: tuple[str, ...]


class Outage(NamedTuple):
    """A node is down from `start` to `end`, and comes back knowing nothing."""

    node: str
    start: float
    end: float


@dataclass(frozen=True)
class Faults:
    """Each copy of a broadcast meets its own fate. Times are on the scans' arrival clock."""

    loss: float = 0.0  # chance
    delay: float = 0.0  # s
    jitter: float = 0.0  # up to this much more delay, which reorders messages
    duplication: float = 0.0  # chance
    partitions: tuple[Partition, ...] = ()
    outages: tuple[Outage, ...] = ()

    def separates(self, a: str, b: str, time: float) -> bool:
        return any(
            start <= time < end and (a in side) != (b in side)
            for start, end, side in self.partitions
        )


NO_FAULTS = Faults()
