"""What the sensors' recent sites say of each other. Every node holds them all, so each can judge
any sensor, its own included."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from dep_ros.inference.jit import pinned
from dep_ros.inference.records import Floats, Indices, Records, join
from dep_ros.tracking.integrity.marks import MARK
from dep_ros.tracking.integrity.tally import CONFIRMS, CONTRADICTS, NEVER, STANDING, tally
from dep_ros.tracking.message import SiteBlock
from dep_ros.tracking.model import Model

SLACK = 0.4  # noise deviations by which two sound sensors may differ on an object for good
SUSPECT = 4.0  # the doubt at which a sensor is tried
_OPPOSED = 2  # contradictions over confirmations, at which another sensor is its opponent
# Confirmations a contradiction: for two sensors to be one side, and for one to speak for another.
_FIRMLY, _FAIRLY = 2.5, 1.5
_KEEN, _KEEN_WEIGHT = 0.9, 20.0  # before any is measured; and how many objects that is worth
_LOOKS_KEPT = 50


@cache
def _tally_for(_site_type: np.dtype[Any]) -> Callable[..., tuple[Records, Records, Floats, float]]:
    """Each model's records need an entry point of their own."""
    return pinned(tally)


class _Look(NamedTuple):
    step: int
    marks: Records
    votes: Records  # on all marks, and on the fast ones
    blame: Floats  # likewise


@dataclass(frozen=True)
class Case:
    """What is held against one sensor, since its quarrel with its opponents began."""

    accused: int
    opponents: Indices
    steps: int  # for which it has lasted
    looks: int
    marks: Records
    votes: Records  # a row a mark, a column a sensor
    present: Records  # the sensors whose word counts
    keenness: float  # the share of others' objects in its view that it usually sees
    fast_only: bool  # it leaves out what is too slow to show a wrong clock, so can show no other

    @cached_property
    def counts(self) -> tuple[Records, Records]:
        """How often each two sensors have confirmed each other meanwhile, and contradicted."""
        sensors = np.arange(len(self.present))[:, None]
        whose = (self.marks["sensor"] == sensors) * self.present[:, None] * 1.0
        hits, misses = whose @ (self.votes == CONFIRMS), whose @ (self.votes == CONTRADICTS)
        return hits + hits.T, misses + misses.T

    @cached_property
    def own(self) -> Records:
        """Which marks are the accused's."""
        return np.asarray(self.marks["sensor"] == self.accused)

    @cached_property
    def theirs(self) -> Records:
        """Which are its opponents'."""
        return np.asarray((self.marks["sensor"][:, None] == self.opponents).any(axis=1))

    @cached_property
    def confirmed(self) -> Records:
        """Which marks another sensor has confirmed."""
        return np.asarray((self.votes == CONFIRMS).any(axis=1))

    @cached_property
    def denied(self) -> Records:
        """Which of its own marks an opponent has contradicted, and nobody has confirmed."""
        against = (self.votes[:, self.opponents] == CONTRADICTS).any(axis=1)
        return np.asarray(self.own & against & ~self.confirmed)

    @cached_property
    def missed(self) -> Records:
        """Which of its opponents' marks it has contradicted."""
        return np.asarray(self.theirs & (self.votes[:, self.accused] == CONTRADICTS))

    def misses(self) -> float:
        """Its missed marks, with each object counted once a look, however many sensors saw it."""
        return float((1 / (1 + (self.votes[self.missed] == CONFIRMS).sum(axis=1))).sum())

    def tracks(self, which: Records) -> int:
        """How many tracks some of the marks are of."""
        return len(set(self.marks["id"][which].tolist()))

    def side_of(self, witnesses: Iterable[int]) -> set[int]:
        """Some sensors and all that agree with them, by way of others than the accused."""
        hits, misses = self.counts
        agreed, side = hits >= _FIRMLY * (misses + 2), list(witnesses)
        for sensor in side:
            friends = np.flatnonzero(agreed[sensor]).tolist()
            side += [other for other in friends if other != self.accused and other not in side]
        return set(side)

    def has_ally_outside(self, side: set[int]) -> bool:
        hits, misses = (count[self.accused] for count in self.counts)
        return not side.issuperset(np.flatnonzero(hits >= _FAIRLY * (misses + 2)).tolist())


class Jury:
    """Looks at some steps' sites, and keeps a running account of each sensor."""

    def __init__(self, model: Model) -> None:
        settings = model.settings
        self.slack = SLACK * settings.sensor.noise_std
        self.names: list[str] = []
        self.doubt = 0.0  # the greatest of any sensor that scanned in the last look
        self._model, self._tally = model, _tally_for(model.site_type)
        self._numbers: dict[str, int] = {}
        self.standings = np.zeros(0, STANDING)
        self._looks: deque[_Look] = deque(maxlen=_LOOKS_KEPT)
        self._cleared: dict[int, int] = {}
        self._enrol(settings.nodes or (settings.name, *settings.neighbours))
        self.look(NEVER, [], model.no_tracks)  # so that no kernel compiles in a callback

    def number(self, name: str) -> int:
        return self._numbers[name]

    def look(self, step: int, blocks: list[SiteBlock], tracks: Records) -> None:
        """Take in one step's sites, and the tracks that followed."""
        model, numbers = self._model, self._numbers
        try:
            owners = [(numbers[block.sensor], len(block.sites)) for block in blocks]
        except KeyError:
            self._enrol(block.sensor for block in blocks)
            return
        sites = join([block.sites for block in blocks], model.site_type)
        marks, votes, blame, self.doubt = self._tally(
            sites,
            model.sightings(sites, tracks),
            np.array(owners, np.int64).reshape(-1, 2),
            tracks,
            step,
            float(model.settings.period),
            self.slack,
            self.standings,
        )
        self._looks.append(_Look(step, marks, votes, blame))

    def suspects(self) -> Records:
        """Which sensors are in enough doubt to be tried."""
        doubts = np.maximum(self.standings["doubt"], self.standings["clock_doubt"])
        return np.asarray(doubts >= SUSPECT)

    def cases(self, accused: int, present: Records) -> list[Case]:
        """Those that stand against a sensor: of all objects, and of the fast ones."""
        return [case for fast in (False, True) if (case := self.case(accused, present, fast))]

    def case(self, accused: int, present: Records, fast_only: bool) -> Case | None:
        """The case against a sensor, if it is at odds with those that are `present`."""
        if self.standings["clock_doubt" if fast_only else "doubt"][accused] < SUSPECT:
            return None
        since = self._cleared.get(accused, NEVER)
        looks = sorted((look for look in self._looks if look.step > since), key=attrgetter("step"))
        if not looks:
            return None
        # The quarrel began at the look from which its blame adds up to most.
        blames = [look.blame[int(fast_only), accused] for look in reversed(looks)]
        case = self._case(accused, present, looks[-1 - np.cumsum(blames).argmax() :], fast_only)
        return case if len(case.opponents) else None

    def record(self, accused: int, present: Records) -> Case | None:
        """As a case, but of all the looks that are kept, and with or without a quarrel."""
        looks = sorted(self._looks, key=attrgetter("step"))
        return self._case(accused, present, looks, False) if looks else None

    def _case(self, accused: int, present: Records, looks: list[_Look], fast_only: bool) -> Case:
        marks = join([look.marks for look in looks], MARK)
        votes = np.concatenate([look.votes[int(fast_only)] for look in looks]) * present
        against = -votes[marks["sensor"] == accused].sum(axis=0)
        against = against - np.bincount(marks["sensor"], votes[:, accused], len(present)) * present
        steps = looks[-1].step - looks[0].step + 1
        hits, misses = (float(self.standings[key][accused]) for key in ("hits", "misses"))
        keenness = (hits + _KEEN * _KEEN_WEIGHT) / (hits + misses + _KEEN_WEIGHT)
        opponents = np.flatnonzero(against >= _OPPOSED)
        return Case(
            accused, opponents, steps, len(looks), marks, votes, present, keenness, fast_only
        )

    def has_agreed(self, sensor: int) -> bool:
        """Whether others have ever borne it out."""
        return bool(self.standings["agreed"][sensor] != NEVER)

    def seniority(self, sensor: int) -> tuple[bool, int]:
        """Who gives way to whom: the first sensor and those that have agreed, then by order."""
        return sensor != self.first and not self.has_agreed(sensor), self._ranks[sensor]

    def clear(self, sensor: int, step: int) -> None:
        """Drop all that is held against a sensor."""
        self._cleared[sensor] = step
        for key in ("doubt", "clock_doubt", "trust"):
            self.standings[key][sensor] = 0.0

    def _enrol(self, names: Iterable[str]) -> None:
        known = len(self.names)
        self.names = list(dict.fromkeys([*self.names, *names]))
        self._numbers = {name: number for number, name in enumerate(self.names)}
        nodes = self._model.settings.nodes  # every node must put the sensors in one order
        order = [*nodes, *sorted(set(self.names) - set(nodes))]
        self._ranks = [order.index(name) for name in self.names]
        self.first = self._numbers[order[0]]
        standings = np.zeros(len(self.names), STANDING)
        standings["agreed"] = NEVER
        standings[:known] = self.standings
        self.standings = standings
        self._looks.clear()
