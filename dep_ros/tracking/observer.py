"""This node's part of expectation propagation: from its own scans to its own sites."""

import random
from dataclasses import dataclass

import numpy as np

from dep_ros.health import Health
from dep_ros.inference import births, gibbs, reference
from dep_ros.inference.detections import weigh_detections
from dep_ros.inference.evidence import weigh
from dep_ros.inference.fusion import fuse
from dep_ros.inference.gating import NO_EDGES, Grid, build_grid, gate
from dep_ros.inference.jit import HAVE_NUMBA
from dep_ros.inference.lifecycle import wants_births
from dep_ros.inference.records import NO_SITES, NO_VIEWS, SITE, Records, join
from dep_ros.inference.sites import update_sites
from dep_ros.inference.visibility import Field, look
from dep_ros.limits import MAX_SCANS_A_STEP
from dep_ros.tracking.coverage import field_of
from dep_ros.tracking.history import History
from dep_ros.tracking.message import SiteBlock
from dep_ros.tracking.model import Model
from dep_ros.tracking.rates import Rates
from dep_ros.tracking.scan import Scan

sample_tilted = gibbs.sample_tilted if HAVE_NUMBA else reference.sample_tilted

_FLOOR = -0.9  # shared among a step's sites, relative to the prior's precision
_DAMPING = 0.5
# Between rounds, late sites are filtered in only from this many steps back.
_PATIENCE = 2


@dataclass(slots=True)
class Observation:
    """One own scan, and the state of its sites."""

    scan: Scan
    step: int
    index: int
    lag: float
    grid: Grid
    field: Field
    clutter: float
    one_point_each: bool
    views: Records
    edges: Records
    version: int = 0


class Observer:
    """Holds the sensor's recent scans, and refines their sites against the history."""

    def __init__(self, model: Model, health: Health) -> None:
        settings = model.settings
        self._model, self._health = model, health
        self._rates = Rates(settings, model.cell_size, health)
        self._random = random.Random(f"{settings.seed} {settings.name}")
        self._steps: dict[int, list[Observation]] = {}
        self._last_views = NO_VIEWS

    @property
    def last_step(self) -> int | None:
        """The latest step that holds a scan."""
        return max(self._steps, default=None)

    def forget(self, before: int | None = None) -> None:
        """Drop the scans of the steps before one, or all of them."""
        for step in [step for step in self._steps if before is None or step < before]:
            unused = sum(not observation.version for observation in self._steps.pop(step))
            if unused:
                self._health.drop("skipped scan", unused)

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
        grid = build_grid(points, self._model.grid_size)
        lag = max(step * settings.period - scan.stamp, 0.0)
        field, clutter = field_of(scan.coverage), self._rates.clutter(scan)
        model = clutter, self._rates.one_point_each
        held.append(
            Observation(scan, step, len(held), lag, grid, field, *model, NO_VIEWS, NO_EDGES)
        )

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

    def _refine(self, history: History, own: Observation) -> SiteBlock:
        model, settings = self._model, self._model.settings
        prior, table = history.prior(own.step, _PATIENCE), history[own.step].blocks
        key = settings.name, own.index

        # The cavity is the prior, with this step's candidates, times every site but this scan's.
        others = [block.sites for other, block in table.items() if other != key]
        named = table[key].sites if key in table else self._propose(prior, others, history, own)
        sites = join([*others, named], SITE)
        prior = history.with_candidates(prior, sites, own.step)
        cavity = fuse(prior, sites[: len(sites) - len(named)], model.cell_size)

        # The tilted distribution: its moments by Gibbs sampling, then its integral.
        views = own.views = look(
            prior,
            cavity,
            own.lag,
            own.field,
            self._rates.models,
            self._last_views,
            own.views,
            model.hopeless_below,
        )
        edges = own.edges = gate(views, own.grid, own.clutter)
        sampler = settings.sampler
        if own.one_point_each:
            weigh_detections(views, edges)
        else:
            seed = self._random.getrandbits(62)
            sample_tilted(views, edges, sampler.sweeps, sampler.burn_in, seed)
            weigh(views, edges)

        # The new site is the matched Gaussian over the cavity.
        floor, damping = -np.inf, 0.0
        if sampler.site_update == "guarded":
            floor, damping = _FLOOR / max(len(others) + 1, len(settings.nodes)), _DAMPING
        sites, shaped = update_sites(views, own.lag, floor, damping, model.max_precision)
        own.version += 1
        block = SiteBlock(settings.name, own.step, own.index, own.version, sites, shaped)
        history.put(block)
        return block

    def _propose(
        self, prior: Records, others: list[Records], history: History, own: Observation
    ) -> Records:
        """Candidates for the points that neither the tracks nor others' candidates explain."""
        if not wants_births(prior):
            return NO_SITES
        model, sites = self._model, join(others, SITE)
        tracks = fuse(history.with_candidates(prior, sites, own.step), sites, model.cell_size)
        sensor = self._rates.rate, model.settings.sensor.noise_std**2, own.clutter
        return births.propose(
            tracks,
            own.grid,
            own.lag,
            sensor,
            own.step,
            model.cell_size,
            model.birth_log_odds,
            model.settings.births.candidates,
        )
