"""One file of a bag, read through its index where that is whole."""

import heapq
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection

from dep_ros.bags.salvage import SALVAGERS, Channel, Record, has_log, was_closed
from dep_ros.base.errors import InputError

_MOST_HELD_BYTES = 256 << 20


class Contents(NamedTuple):
    """How many messages each channel has, and the first and last receive time in nanoseconds."""

    counts: Counter[Channel]
    start: int
    end: int


class BagFile:
    """A .bag, .mcap or .db3. What is wrong with it is added to `damage`.

    The readers fail on damaged bytes with errors of every kind, so every kind is caught.
    """

    def __init__(self, path: Path, stack: ExitStack, damage: list[str]) -> None:
        self._path = path
        self._damage = damage
        self._reader: rosbag1.Reader | rosbag2.Reader | None = None
        self._lateness = 0  # the most, in ns, by which a record is older than one before it
        self._listed = 0  # messages, by an index that can't be used
        try:
            self.contents = self._read_index(stack)
        except PermissionError:
            raise
        except Exception as error:
            self._reader = None
            self.contents = self._count_by_reading(_reason(error))

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """The messages on these topics, as far as they can be read."""
        reached, reason = self.contents.start, None
        missing = sum(n for channel, n in self.contents.counts.items() if channel.topic in topics)
        if not missing:
            return
        try:
            for record in self._records(topics):
                reached, missing = record.time, missing - 1
                yield record
        except Exception as error:
            reason = f"{_reason(error)}, {(reached - self.contents.start) / 1e9:.1f} s in"
        if missing > 0:
            reason = reason or "its index lists messages that are not there"
        note = f"{self._path.name} is damaged ({reason}). What can be read of it is used."
        # A file with no index was described when it was counted.
        if reason and self._reader is not None and note not in self._damage:
            self._damage.append(note)

    def _records(self, topics: Collection[str]) -> Iterator[Record]:
        if self._reader is None:
            salvaged = SALVAGERS[self._path.suffix](self._path)
            yield from _in_order((r for r in salvaged if r.channel.topic in topics), self._lateness)
            return
        channels = {each.id: self._channel(each) for each in self._reader.connections}
        wanted = [each for each in self._reader.connections if channels[each.id].topic in topics]
        for connection, time, data in self._reader.messages(wanted):
            yield Record(time, channels[connection.id], data)

    def _read_index(self, stack: ExitStack) -> Contents:
        if has_log(self._path):
            raise InputError("its recorder did not close it")
        reader = (rosbag1.Reader if self._path.suffix == ".bag" else rosbag2.Reader)(self._path)
        reader.open()
        stack.callback(reader.close)
        if self._path.suffix == ".mcap":
            # The reader finds messages, and sorts them, only through the whole index.
            chunks = getattr(getattr(reader, "storage", None), "chunks", ())
            if not (reader.connections and any(chunk.message_index_offsets for chunk in chunks)):
                self._listed = reader.message_count
                raise InputError(f"it should hold {self._listed:,} messages")
        self._reader = reader
        counts: Counter[Channel] = Counter()
        for connection in reader.connections:
            counts[self._channel(connection)] += connection.msgcount
        return Contents(counts, reader.start_time, reader.end_time - 1)

    def _count_by_reading(self, reason: str) -> Contents:
        counts: Counter[Channel] = Counter()
        start, end = 2**63 - 1, 0
        try:
            for time, channel, _ in SALVAGERS[self._path.suffix](self._path):
                counts[channel] += 1
                start, end = min(start, time), max(end, time)
                self._lateness = max(self._lateness, end - time)
            # An index is optional, and so are the definitions that its reader may have refused.
            if was_closed(self._path) and counts.total() >= self._listed:
                return Contents(counts, start, end)
        except Exception as error:
            reason = _reason(error)
        saved = counts.total()
        outcome = f"The {saved:,} messages that can be read are used" if saved else "It is left out"
        self._damage.append(
            f"{self._path.name} is truncated, damaged or has no index ({reason}). {outcome}."
        )
        return Contents(counts, start, end)

    def _channel(self, connection: Connection) -> Channel:
        encoding = getattr(connection.ext, "serialization_format", "ros1")
        return Channel.of(connection.topic, connection.msgtype, encoding)


def _in_order(records: Iterable[Record], lateness: int) -> Iterator[Record]:
    """By time, as an index would give them. Recorders write some messages a little late."""
    held: list[tuple[int, int, Record]] = []
    size = 0
    try:
        for number, record in enumerate(records):
            heapq.heappush(held, (record.time, number, record))
            size += len(record.data)
            while held and (held[0][0] <= record.time - lateness or size > _MOST_HELD_BYTES):
                size -= len(held[0][2].data)
                yield heapq.heappop(held)[2]
    except Exception:
        yield from (record for _, _, record in sorted(held))
        raise
    yield from (record for _, _, record in sorted(held))


def _reason(error: Exception) -> str:
    return str(error).rstrip(".")[:200] or type(error).__name__
