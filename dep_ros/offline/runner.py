"""Runs a whole network in one process, on a simulated clock: repeatably, and as fast as it can."""

import functools
import heapq
import itertools
import math
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from dep_ros.base.health import Health
from dep_ros.config.settings import NodeSettings
from dep_ros.offline.faults import NO_FAULTS, Faults
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.links import random_tree
from dep_ros.tracking.message import SiteMessage
from dep_ros.tracking.scan import Scan
from dep_ros.tracking.steps import LONGEST_GAP
from dep_ros.tracking.tracker import Tracker

Results = Iterator[tuple[str, StepResult]]


def run_network(
    nodes: Sequence[NodeSettings],
    scans: Iterable[tuple[float, str, Scan]],
    *,
    faults: Faults = NO_FAULTS,
    healths: Mapping[str, Health] | None = None,
) -> Results:
    """Feed (arrival time, node, scan) to the nodes, and yield each step as each node ends it."""
    network = InProcessNetwork(nodes, faults, healths)
    for arrival, name, scan in scans:
        yield from network.run_until(arrival)
        network.add_scan(name, scan)
    yield from network.finish()


class InProcessNetwork:
    """Computing takes no time here, so with no faults the nodes run their rounds in lockstep."""

    def __init__(
        self,
        nodes: Sequence[NodeSettings],
        faults: Faults = NO_FAULTS,
        healths: Mapping[str, Health] | None = None,
    ) -> None:
        self._nodes = {node.name: node for node in nodes}
        self._healths = healths or {name: Health() for name in self._nodes}
        self.trackers = {node.name: Tracker(node, self._healths[node.name]) for node in nodes}
        self._listeners = {
            name: tuple(node.name for node in nodes if name in node.neighbours)
            for name in self._nodes
        }
        self._random_tree = None
        if nodes[0].random_links:
            self._random_tree = functools.partial(random_tree, nodes[0].nodes, nodes[0].seed)
        self._faults = faults
        self._random = random.Random(nodes[0].seed)
        self._longest_gap = LONGEST_GAP * nodes[0].period
        self._now = -math.inf
        self._order = itertools.count()
        self._in_flight: list[tuple[float, int, str, SiteMessage]] = []
        self._arrived: list[tuple[Sequence[str], SiteMessage]] = []  # with their listeners
        self._links_are_perfect = replace(faults, outages=()) == NO_FAULTS
        self._alarms: list[tuple[float, str]] = []
        self._alarm_of: dict[str, float] = {}  # the entries of `_alarms` that still hold
        self._unarmed: set[str] = set()  # nodes whose alarm may have moved
        self._stirred: dict[str, None] = {}  # nodes with new input, in order
        self._switches = sorted(
            (time, name) for name, *times in faults.outages for time in times if time < math.inf
        )

    def add_scan(self, name: str, scan: Scan) -> None:
        if name in self.trackers:
            self.trackers[name].add_scan(scan, self._now)
            self._stirred[name] = None

    def run_until(self, time: float) -> Results:
        """Do all that happens before `time`."""
        if time <= self._now:
            return
        if time - self._now > self._longest_gap:
            yield from self.finish()
            self._in_flight.clear()
        else:
            while self._next_event() < time:
                yield from self._tick()
        self._now = max(time, self._now)
        self._switch_nodes()

    def finish(self) -> Results:
        """Complete the steps that hold a scan, on every node."""
        # Nodes whose clocks are far apart have different last steps.
        last = {tracker.last_scan_step for tracker in self.trackers.values()}
        while self._next_event() <= self._now or any(
            tracker.has_yet_to_end(step) for tracker in self.trackers.values() for step in last
        ):
            yield from self._tick()

    def _next_event(self) -> float:
        if self._stirred or self._arrived:
            return self._now
        for name in self._unarmed & self.trackers.keys():
            alarm = self.trackers[name].wake_time()
            if alarm is not None and alarm != self._alarm_of.get(name):
                self._alarm_of[name] = alarm
                heapq.heappush(self._alarms, (alarm, name))
        self._unarmed.clear()
        while self._alarms and self._alarm_of.get(self._alarms[0][1]) != self._alarms[0][0]:
            heapq.heappop(self._alarms)
        queues = self._in_flight, self._alarms, self._switches
        return min([queue[0][0] for queue in queues if queue], default=math.inf)

    def _tick(self) -> Results:
        """Go on to the next event, and do all that happens at that instant."""
        now = self._now = max(self._now, self._next_event())
        self._switch_nodes()
        trackers, in_flight = self.trackers, self._in_flight
        while self._alarms and self._alarms[0][0] <= now:
            time, name = heapq.heappop(self._alarms)
            if self._alarm_of.get(name) == time:
                del self._alarm_of[name]
                self._stirred[name] = None
        while True:
            while in_flight and in_flight[0][0] <= now:
                _, _, name, message = heapq.heappop(in_flight)
                self._arrived.append(((name,), message))
            arrived, stirred, self._arrived, self._stirred = self._arrived, self._stirred, [], {}
            for listeners, message in arrived:
                for name in listeners:
                    if tracker := trackers.get(name):
                        tracker.receive(message, now)
                        stirred[name] = None
            if not stirred:
                return
            self._unarmed.update(stirred)
            for name in stirred:
                for output in trackers[name].advance(now) if name in trackers else ():
                    if isinstance(output, SiteMessage):
                        self._broadcast(output)
                    else:
                        yield name, output

    def _broadcast(self, message: SiteMessage) -> None:
        sender, tree = message.sender, self._random_tree
        listeners = (self._listeners if tree is None else tree(message.step))[sender]
        if self._links_are_perfect:
            self._arrived.append((listeners, message))
            return
        faults, draw = self._faults, self._random.random
        for name in listeners:
            if faults.partitions and faults.separates(sender, name, self._now):
                continue
            for _ in range(1 + (draw() < faults.duplication)):
                if draw() >= faults.loss:
                    arrival = self._now + faults.delay + faults.jitter * draw()
                    heapq.heappush(self._in_flight, (arrival, next(self._order), name, message))
                else:
                    self._healths[name].drop("lost message")

    def _switch_nodes(self) -> None:
        while self._switches and self._switches[0][0] <= self._now:
            _, name = self._switches.pop(0)
            outages = [outage[1:] for outage in self._faults.outages if outage[0] == name]
            self.trackers.pop(name, None)
            if not any(start <= self._now < end for start, end in outages):
                self.trackers[name] = Tracker(self._nodes[name], self._healths[name])
