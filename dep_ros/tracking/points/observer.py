"""From a scan's points to its sites, by the Gibbs sampler."""

import math
import random
from dataclasses import dataclass

from dep_ros.base.health import Health
from dep_ros.inference.jit import pinned
from dep_ros.inference.points import births, hot_spots, lifecycle, reach
from dep_ros.inference.points.gating import NO_EDGES, build_grid
from dep_ros.inference.points.iteration import Likelihood, iterate
from dep_ros.inference.points.views import NO_VIEWS
from dep_ros.inference.records import NO_SITES, SITE, Records, join
from dep_ros.tracking.observer import Observation, Observer
from dep_ros.tracking.points.coverage import field_of
from dep_ros.tracking.points.marks import Marks
from dep_ros.tracking.points.model import PointsModel
from dep_ros.tracking.points.rates import Rates
from dep_ros.tracking.scan import Coverage, Scan

_iterate, _build_grid = pinned(iterate), pinned(build_grid)
_learn_reach, _propose_births = pinned(reach.learn_reach), pinned(births.propose)
_wants_births, _learn_hot_spots = pinned(lifecycle.wants_births), pinned(hot_spots.learn)


@dataclass(slots=True)
class Sampling:
    """A scan as the sampler takes it, and how its last round went."""

    likelihood: Likelihood
    views: Records
    edges: Records


class PointsObserver(Observer[Sampling]):
    """Also learns the sensor's rates and where its clutter is dense."""

    def __init__(self, model: PointsModel, health: Health) -> None:
        settings = model.settings
        super().__init__(settings, health)
        self._model = model
        self._rates = Rates(settings, model.cell_size, health)
        self._reach = reach.blank_reach()
        self._marks = Marks(settings)
        self._hot_spots = hot_spots.NO_HOT_SPOTS  # the paper's case keeps the paper's model
        if settings.objects is None:
            self._hot_spots = hot_spots.blank_hot_spots(settings.sensor.noise_std)
        self._learned_step, self._sensors = 0, len(settings.nodes)
        self._random = random.Random(f"{settings.seed} {settings.name}")
        self._last_views = NO_VIEWS
        self._coverage = Coverage()
        self._field = field_of(self._coverage)

    def _prepare(self, scan: Scan, step: int, lag: float) -> Sampling:
        clutter, one_point_each = self._rates.clutter(scan), self._rates.one_point_each(scan)
        points, radar = self._marks.mark(scan, clutter, one_point_each)
        if scan.coverage is not self._coverage:
            self._coverage, self._field = scan.coverage, field_of(scan.coverage)
        likelihood = Likelihood(
            step,
            lag,
            _build_grid(points, self._model.grid_size),
            self._field,
            self._reach if one_point_each else reach.NO_REACH,
            clutter,
            self._hot_spots,
            self._rates.models,
            one_point_each,
            radar,
        )
        return Sampling(likelihood, NO_VIEWS, NO_EDGES)

    def _learn(self, observation: Observation[Sampling]) -> None:
        work = observation.work
        scan, views, edges = work.likelihood, work.views, work.edges
        sure = max(self._model.sure_after(scan.step - self._learned_step), 0.5)
        log_odds = math.log(sure / (1.0 - sure))
        self._learned_step, self._last_views = scan.step, views
        local = self._marks.learn(scan, views, edges)
        self._rates.learn(observation.scan, views, log_odds, local)
        self._rates.compare_models(observation.scan, views, edges, log_odds)
        if len(self._hot_spots.knots):
            _learn_hot_spots(self._hot_spots, scan.grid[0], views, scan.clutter, sure)
        if len(scan.reach):
            _learn_reach(scan.reach, views, scan.field[1])

    def _sites(
        self,
        own: Observation[Sampling],
        prior: Records,
        others: list[Records],
        last: Records | None,
    ) -> tuple[Records, int] | None:
        model, work = self._model, own.work
        named = self._propose(prior, others, work.likelihood) if last is None else last
        sites, shaped, work.views, work.edges = _iterate(
            prior,
            join([*others, named], SITE),
            len(named),
            last is not None,
            max(len(others) + 1, self._sensors),
            work.likelihood,
            self._last_views,
            work.views,
            model.lattice,
            model.tuning,
            self._random.getrandbits(62),
        )
        return None if shaped < 0 else (sites, shaped)

    def _propose(self, prior: Records, others: list[Records], scan: Likelihood) -> Records:
        """Candidates for the points that neither the tracks nor others' candidates explain."""
        if not _wants_births(prior):
            return NO_SITES
        lattice, settings = self._model.lattice, self._model.settings
        tracks = self._model.update(prior, join(others, SITE), scan.step)
        sensor = self._rates.rate, settings.sensor.noise_std**2, scan.clutter
        allowance = settings.births.candidates
        return _propose_births(
            tracks, scan.grid, scan.lag, sensor, scan.hot_spots, scan.step, lattice, allowance
        )
