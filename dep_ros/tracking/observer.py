"""This node's part of expectation propagation: from its own scans to its own sites."""

import math
import random
from dataclasses import dataclass

import numpy as np

from dep_ros.base.health import Health
from dep_ros.base.limits import MAX_SCANS_A_STEP
from dep_ros.inference.jit import pinned
from dep_ros.inference.points import births, hot_spots, lifecycle
from dep_ros.inference.points.gating import NO_EDGES, build_grid
from dep_ros.inference.points.iteration import Likelihood, iterate
from dep_ros.inference.records import NO_SITES, NO_VIEWS, SITE, Records, join
from dep_ros.tracking.coverage import field_of
from dep_ros.tracking.history import History
from dep_ros.tracking.message import SiteBlock
from dep_ros.tracking.model import Model
from dep_ros.tracking.rates import Rates
from dep_ros.tracking.scan import Coverage, Scan

_iterate, _build_grid = pinned(iterate), pinned(build_grid)
_wants_births, _learn_hot_spots = pinned(lifecycle.wants_births), pinned(hot_spots.learn)

# Between rounds, late sites are filtered in only from this many steps back.
_PATIENCE = 2


@dataclass(slots=True)
class Observation:
    """One own scan, and how its last round went."""

    scan: Scan
    index: int
    likelihood: Likelihood
    views: Records
    edges: Records
    version: int = 0


class Observer:
    """Holds the sensor's recent scans, and refines their sites against the history."""

    def __init__(self, model: Model, health: Health) -> None:
        settings = model.settings
        self._model, self._health = model, health
        self._rates = Rates(settings, model.cell_size, health)
        self._hot_spots = hot_spots.NO_HOT_SPOTS  # the paper's case keeps the paper's model
        if settings.objects is None:
            self._hot_spots = hot_spots.blank_hot_spots(settings.sensor.noise_std)
        self._learned_step = 0
        self._random = random.Random(f"{settings.seed} {settings.name}")
        self._steps: dict[int, list[Observation]] = {}
        self._last_views = NO_VIEWS
        self._coverage = Coverage()
        self._field = field_of(self._coverage)

    @property
    def last_step(self) -> int | None:
        """The latest step that holds a scan."""
        return max(self._steps, default=None)

    def forget(self, before: float = math.inf) -> None:
        """Drop the scans of the steps before one, or all of them."""
        for step in [step for step in self._steps if step < before]:
            for observation in self._steps.pop(step):
                if not observation.version:
                    self._health.drop("skipped scan")

    def add(self, scan: Scan, step: int) -> None:
        settings = self._model.settings
        held = self._steps.setdefault(step, [])
        for other in held:
            if other.scan.stamp == scan.stamp and np.array_equal(other.scan.points, scan.points):
                self._health.drop("duplicate scan")
                return
        if len(held) == MAX_SCANS_A_STEP:
            advice = f"More than {MAX_SCANS_A_STEP} scans came in one step. Shorten `period`."
            self._health.drop("too many scans", warning=advice)
            return
        points = np.array(scan.points, np.float64, order="C").reshape(-1, 2)
        if scan.coverage is not self._coverage:
            self._coverage, self._field = scan.coverage, field_of(scan.coverage)
        likelihood = Likelihood(
            step,
            max(step * settings.period - float(scan.stamp), 0.0),
            _build_grid(points, self._model.grid_size),
            self._field,
            self._rates.clutter(scan),
            self._hot_spots,
            self._rates.models,
            self._rates.one_point_each,
        )
        held.append(Observation(scan, len(held), likelihood, NO_VIEWS, NO_EDGES))

    def refine(self, history: History, step: int) -> list[SiteBlock]:
        """One EP iteration on each scan of a step. The new sites are put in the history."""
        return [self._refine(history, observation) for observation in self._steps.get(step, ())]

    def catch_up(self, history: History) -> list[SiteBlock]:
        """One EP iteration on each scan that came too late for its step's rounds."""
        blocks = []
        for step in sorted(self._steps):
            for observation in self._steps[step]:
                if not observation.version and history.oldest <= step <= history.newest:
                    blocks.append(self._refine(history, observation))
                    if step < history.newest:
                        self._learn(observation)
        return blocks

    def conclude(self, step: int) -> None:
        """Learn from a step whose rounds are over."""
        for observation in self._steps.get(step, ()):
            self._learn(observation)

    def _learn(self, observation: Observation) -> None:
        self._rates.learn(observation.scan, observation.views)
        self._rates.compare_models(observation.views, observation.edges)
        self._last_views = observation.views
        if len(self._hot_spots.knots):
            scan = observation.likelihood
            sure = self._model.sure_after(scan.step - self._learned_step)
            _learn_hot_spots(self._hot_spots, scan.grid[0], observation.views, scan.clutter, sure)
            self._learned_step = scan.step

    def _refine(self, history: History, own: Observation) -> SiteBlock:
        model, settings, step = self._model, self._model.settings, own.likelihood.step
        prior, table = history.prior(step, _PATIENCE), history[step].blocks
        key = settings.name, own.index
        others = [block.sites for other, block in table.items() if other != key]
        named = table[key].sites if key in table else self._propose(prior, others, own.likelihood)
        sites, shaped, own.views, own.edges = _iterate(
            prior,
            join([*others, named], SITE),
            len(named),
            max(len(others) + 1, len(settings.nodes)),
            own.likelihood,
            self._last_views,
            own.views,
            model.lattice,
            model.tuning,
            self._random.getrandbits(62),
        )
        own.version += 1
        block = SiteBlock(settings.name, step, own.index, own.version, sites, shaped)
        history.put(block)
        return block

    def _propose(self, prior: Records, others: list[Records], scan: Likelihood) -> Records:
        """Candidates for the points that neither the tracks nor others' candidates explain."""
        if not _wants_births(prior):
            return NO_SITES
        lattice, settings = self._model.lattice, self._model.settings
        tracks = lifecycle.update(prior, join(others, SITE), scan.step, lattice)
        sensor = self._rates.rate, settings.sensor.noise_std**2, scan.clutter
        allowance = settings.births.candidates
        return births.propose(
            tracks, scan.grid, scan.lag, sensor, scan.hot_spots, scan.step, lattice, allowance
        )
