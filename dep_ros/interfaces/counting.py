"""Who enters and leaves zones, and crosses lines, from one node's tracks. See docs/counting.md."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dep_ros.config.places import Corners
from dep_ros.config.settings import SharedSettings
from dep_ros.tracking.estimate import Estimate

ENTER, EXIT, FORWARD, BACKWARD = "enter", "exit", "forward", "backward"

# Seconds, and at least as many steps.
_PROBATION = 1.0, 3  # that a new track must last: most false ones don't
_GRACE = 2.0, 4  # for which a lost track's place is kept for whichever takes it up
_GRACE_ON_THE_MOVE = 8.0  # s; about how long a bus hides someone who walks past it
_TRAIL, _TRAIL_EVERY = 3.5, 0.49  # s; about how long a track that has gone astray survives
_SWAY = 0.4  # m that someone who stands may shift, or be misplaced by
_DOUBT_IN_STDS = 0.5  # with none, noise makes entries of more near misses than it hides
_BAND_IN_STDS = 3.0
_BAND_IN_LENGTHS = 0.2  # a box's centre moves as its length is learned
_STRAYING = 0.5  # m/s by which a lost object may leave its course


class Event(NamedTuple):
    """A track entered or left a zone, or crossed a line."""

    id: int
    place: str
    event: str
    label: str = ""
    dwell: float = 0.0


@dataclass
class Place:
    """A zone or a line, and its counts. For a line, entries are crossings forward."""

    name: str
    corners: Corners
    entries: int = 0
    exits: int = 0

    @property
    def is_zone(self) -> bool:
        return len(self.corners) > 2

    @property
    def occupancy(self) -> int:
        return self.entries - self.exits if self.is_zone else 0


class _Sighting(NamedTuple):
    time: float
    place: complex
    velocity: complex
    band: float  # how far from a boundary it must be for its side to be beyond doubt
    doubt: float  # and for a first crossing to be believed
    depths: list[float]  # for each place: positive inside a zone, or on a line's forward side


@dataclass
class _Side:
    """Where a visitor stands with one place."""

    positive: bool  # as last counted
    clear: bool  # it has been well clear of the boundary since
    through: bool = True  # it last crossed between the line's ends, and didn't go round
    entered: float = 0.0
    inside: float = 0.0  # when it was last seen inside


@dataclass
class _Visitor:
    """An object, under whichever id it has now. It has no sides while it is on probation."""

    label: str = ""
    path: list[_Sighting] = field(default_factory=list)  # the last counted, and those to count
    sides: list[_Side] = field(default_factory=list)
    trail: list[_Sighting] = field(default_factory=list)  # some of its last seconds


class Counter:
    """Takes each of one node's estimates in turn, and returns its events."""

    def __init__(self, settings: SharedSettings) -> None:
        named = {**(settings.zones or {}), **(settings.lines or {})}
        self.places = [Place(name, corners) for name, corners in named.items()]
        period = self._period = settings.period
        self._probation, self._grace = (
            max(seconds, steps * period) - period / 2 for seconds, steps in (_PROBATION, _GRACE)
        )
        self._visitors: dict[int, _Visitor] = {}
        self._time = -math.inf
        rings = [[complex(*corner) for corner in corners] for corners in named.values()]
        self._starts = np.array([corner for ring in rings for corner in ring])
        self._sides = np.array([c for ring in rings for c in ring[1:] + ring[:1]]) - self._starts
        self._firsts = np.cumsum([0, *map(len, rings)])[:-1]
        self._are_zones = np.array([place.is_zone for place in self.places])

    def update(self, estimate: Estimate) -> list[Event]:
        """The step's events, which the places' counts now include."""
        if not self.places:
            return []
        time = estimate.time
        events = self._give_up(math.inf if time <= self._time else time, _GRACE_ON_THE_MOVE)
        self._time = time

        ids = estimate.ids.tolist()
        labels = estimate.classes or [""] * len(ids)
        for number, label, sighting in zip(ids, labels, self._sightings(estimate), strict=True):
            visitor = self._visitors.get(number) or self._visitors.setdefault(number, _Visitor())
            visitor.label = label
            visitor.path.append(sighting)
            if not visitor.trail or time - visitor.trail[-1].time >= _TRAIL_EVERY:
                visitor.trail = [s for s in visitor.trail if time - s.time < _TRAIL] + [sighting]
        self._hand_over(ids)
        for number in ids:
            visitor = self._visitors[number]
            if not visitor.sides and time - visitor.path[0].time >= self._probation:
                events += self._appear(number, visitor)
            while visitor.sides and len(visitor.path) > 1:
                events += self._move(number, visitor)
        return events

    def finish(self) -> list[Event]:
        """The exits of those still waited for when a run ends, at the last step's time."""
        return self._give_up(self._time, self._grace)

    def _give_up(self, time: float, grace_on_the_move: float) -> list[Event]:
        events: list[Event] = []
        for number, visitor in list(self._visitors.items()):
            last = visitor.path[-1]
            on_its_way = visitor.sides and abs(last.velocity) > _STRAYING
            if time - last.time > max(self._grace, grace_on_the_move if on_its_way else 0.0):
                events += self._leave(number, self._visitors.pop(number))
        return events

    def _sightings(self, estimate: Estimate) -> Iterator[_Sighting]:
        places, velocities = np.ascontiguousarray(estimate.means, float).view(complex).T
        variances = estimate.covariances[:, 0, 0] + estimate.covariances[:, 1, 1]
        stds = np.sqrt(variances / 2)
        bands = np.fmax(_SWAY, _BAND_IN_STDS * stds)
        if estimate.boxes is not None:
            bands = np.fmax(bands, _BAND_IN_LENGTHS * estimate.boxes[:, 1])
        columns = (
            places.tolist(),
            velocities.tolist(),
            bands.tolist(),
            (_DOUBT_IN_STDS * stds).tolist(),
            self._depths(places).tolist(),
        )
        return (_Sighting(estimate.time, *row) for row in zip(*columns, strict=True))

    def _depths(self, places: NDArray[np.complex128]) -> NDArray[np.float64]:
        """(tracks, places): the distance to each boundary, signed."""
        offsets = places[:, None] - self._starts
        # In each side's own terms it runs from 0 to 1, and its left is imaginary.
        own, lengths = offsets / self._sides, abs(self._sides)
        distances = abs(own - own.real.clip(0, 1)) * lengths
        straddles = (offsets.imag >= 0) != (offsets.imag >= self._sides.imag)
        to_the_east = straddles & ((own.imag > 0) == (self._sides.imag > 0))
        inside = np.logical_xor.reduceat(to_the_east, self._firsts, axis=1)
        nearest = np.minimum.reduceat(distances, self._firsts, axis=1)
        rightwards = -(own.imag * lengths)[:, self._firsts]
        return np.where(self._are_zones, np.where(inside, nearest, -nearest), rightwards)

    def _hand_over(self, ids: list[int]) -> None:
        """Give each lost visitor to the nearest new track that is about where it should be."""
        new = [number for number in ids if not self._visitors[number].sides]
        pairs = []
        for old in self._visitors.keys() - set(ids) if new else ():
            for number in new:
                miss = _miss(self._visitors[old], self._visitors[number].path[-1])
                if miss < 1:
                    pairs.append((not self._visitors[old].sides, miss, old, number))
        for _, _, old, number in sorted(pairs):
            if old in self._visitors and number in new:
                new.remove(number)
                visitor, heir = self._visitors.pop(old), self._visitors[number]
                later = [now for now in heir.path if now.time > visitor.path[-1].time]
                visitor.path += [*self._between(visitor.path[-1], later[0]), *later]
                visitor.label = heir.label
                self._visitors[number] = visitor

    def _between(self, last: _Sighting, first: _Sighting) -> Iterator[_Sighting]:
        """A straight way across a gap, which may pass through a whole zone."""
        times = np.arange(last.time, first.time - self._period / 2, self._period)[1:]
        places = np.interp(times, [last.time, first.time], [last.place, first.place])
        for time, place, depths in zip(times, places, self._depths(places).tolist(), strict=True):
            yield first._replace(time=float(time), place=complex(place), depths=depths)

    def _appear(self, number: int, visitor: _Visitor) -> Iterator[Event]:
        first = visitor.path[0]
        for place, depth in zip(self.places, first.depths, strict=True):
            side = _Side(depth > 0, abs(depth) > first.band, True, first.time, first.time)
            visitor.sides.append(side)
            if place.is_zone and side.positive:
                yield _counted(number, visitor, place, side)

    def _move(self, number: int, visitor: _Visitor) -> Iterator[Event]:
        """A crossing counts at once; the next only after it has been well clear of the boundary."""
        before, now = visitor.path.pop(0), visitor.path[0]
        for place, side, was, depth in zip(
            self.places, visitor.sides, before.depths, now.depths, strict=True
        ):
            positive, clear = depth > 0, abs(depth) > now.band
            if positive or was > 0:
                side.inside = now.time
            if positive and was <= 0 and not side.positive:
                side.entered = now.time
            if positive != (was > 0) and not place.is_zone:
                crossing = before.place + (now.place - before.place) * was / (was - depth)
                start, end = (complex(*corner) for corner in place.corners)
                side.through = 0 <= ((crossing - start) / (end - start)).real <= 1
            if positive == side.positive:
                side.clear |= clear
            elif clear or (side.clear and abs(depth) > now.doubt):
                side.positive, side.clear = positive, clear
                if side.through:
                    yield _counted(number, visitor, place, side)

    def _leave(self, number: int, visitor: _Visitor) -> Iterator[Event]:
        for place, side in zip(self.places, visitor.sides, strict=False):
            if place.is_zone and side.positive:
                side.positive = False
                yield _counted(number, visitor, place, side)


def _miss(lost: _Visitor, now: _Sighting) -> float:
    """How far a new track is from a lost one's course, as a share of what is allowed.

    A track often goes astray before it is lost, so the course may start from any of its trail.
    """
    misses = []
    for then in (lost.path[-1], *lost.trail):
        away = now.time - then.time
        # Both must agree, or one who leaves the view would pass for one who enters it.
        miss = max(abs(now.place - then.place - away * at.velocity) for at in (then, now))
        misses.append(miss / (then.band + now.band + _STRAYING * away))
    return min(misses)


def _counted(number: int, visitor: _Visitor, place: Place, side: _Side) -> Event:
    """The event of a visitor's having come to this side."""
    place.entries += side.positive
    place.exits += not side.positive
    if not place.is_zone:
        return Event(number, place.name, FORWARD if side.positive else BACKWARD, visitor.label)
    if side.positive:
        return Event(number, place.name, ENTER, visitor.label)
    return Event(number, place.name, EXIT, visitor.label, side.inside - side.entered)
