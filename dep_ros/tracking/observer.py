"""This node's part of expectation propagation: from its own scans to its own sites."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from dep_ros.base.health import Health
from dep_ros.base.limits import MAX_SCANS_A_STEP
from dep_ros.config.settings import NodeSettings
from dep_ros.inference.records import Records
from dep_ros.tracking.history import History
from dep_ros.tracking.message import SiteBlock
from dep_ros.tracking.scan import Scan

Work = TypeVar("Work")

# Between rounds, late sites are filtered in only from this many steps back.
_PATIENCE = 2


@dataclass(slots=True)
class Observation(Generic[Work]):
    """One own scan, and what its model keeps of it from round to round."""

    scan: Scan
    step: int
    index: int
    work: Work
    version: int = 0


class Observer(ABC, Generic[Work]):
    """Holds the sensor's recent scans, and refines their sites against the history."""

    def __init__(self, settings: NodeSettings, health: Health) -> None:
        self._settings, self._health, self._name = settings, health, settings.name
        self._steps: dict[int, list[Observation[Work]]] = {}

    @property
    def last_step(self) -> int | None:
        """The latest step that holds a scan."""
        return max(self._steps, default=None)

    def forget(self, before: float = math.inf) -> None:
        """Drop the scans of the steps before one, or all of them."""
        while self._steps and (step := min(self._steps)) < before:
            for observation in self._steps.pop(step):
                if not observation.version:
                    self._health.drop("skipped scan")

    def add(self, scan: Scan, step: int) -> None:
        held = self._steps.setdefault(step, [])
        for other in held:
            if other.scan.stamp == scan.stamp and np.array_equal(other.scan.points, scan.points):
                self._health.drop("duplicate scan")
                return
        if len(held) == MAX_SCANS_A_STEP:
            advice = f"More than {MAX_SCANS_A_STEP} scans came in one step. Shorten `period`."
            self._health.drop("too many scans", warning=advice)
            return
        lag = max(step * self._settings.period - float(scan.stamp), 0.0)
        held.append(Observation(scan, step, len(held), self._prepare(scan, step, lag)))

    def refine(self, history: History, step: int, insist: bool = False) -> list[SiteBlock]:
        """One EP iteration on each scan of a step. The new sites are put in the history.

        Sites that have settled are left out, unless the caller insists, as one may have been lost.
        """
        blocks = []
        for own in self._steps.get(step, ()):
            if (block := self._refine(history, own, insist)) is not None:
                blocks.append(block)
        return blocks

    def catch_up(self, history: History) -> list[SiteBlock]:
        """One EP iteration on each scan that came too late for its step's rounds."""
        blocks = []
        for step in sorted(self._steps):
            for observation in self._steps[step]:
                if not observation.version and history.oldest <= step <= history.newest:
                    blocks.append(self._refine(history, observation))
                    if step < history.newest:
                        self._learn(observation)
        return [block for block in blocks if block is not None]

    def conclude(self, step: int) -> None:
        """Learn from a step whose rounds are over."""
        for observation in self._steps.get(step, ()):
            self._learn(observation)

    def _refine(
        self, history: History, own: Observation[Work], insist: bool = False
    ) -> SiteBlock | None:
        prior, table = history.prior(own.step, _PATIENCE), history[own.step].blocks
        last = table.get((self._name, own.index))
        others = [block.sites for block in table.values() if block is not last]
        renewed = self._sites(own, prior, others, None if last is None else last.sites)
        if renewed is None:
            if not insist or last is None:
                return None
            renewed = last.sites, last.shaped
        own.version += 1
        block = SiteBlock(self._name, own.step, own.index, own.version, *renewed)
        history.put(block)
        return block

    @abstractmethod
    def _prepare(self, scan: Scan, step: int, lag: float) -> Work:
        """All that can be worked out of a scan before its rounds."""

    @abstractmethod
    def _sites(
        self, own: Observation[Work], prior: Records, others: list[Records], last: Records | None
    ) -> tuple[Records, int] | None:
        """A scan's sites and how many are shaped; or None, if its `last` ones still hold."""

    def _learn(self, observation: Observation[Work]) -> None:
        """Learn of the sensor from a scan's last round."""
