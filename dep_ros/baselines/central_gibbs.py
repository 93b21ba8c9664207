"""C-Gibbs: the nodes' own sampler, run once on all the sensors' points together."""

import itertools
import math
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from dep_ros.base.health import Health
from dep_ros.baselines.listed import StepScan, whole_steps
from dep_ros.config.settings import NodeSettings
from dep_ros.inference.points.evidence import weigh
from dep_ros.inference.points.fusion import fuse
from dep_ros.inference.points.gating import EDGE, build_grid, gate
from dep_ros.inference.points.iteration import sample_tilted
from dep_ros.inference.points.lifecycle import reportable
from dep_ros.inference.points.reach import NO_REACH
from dep_ros.inference.points.sites import update_sites
from dep_ros.inference.points.views import NO_VIEWS
from dep_ros.inference.points.visibility import look
from dep_ros.inference.records import Floats, Records, join
from dep_ros.tracking.estimate import Estimate, StepResult
from dep_ros.tracking.points.coverage import field_of
from dep_ros.tracking.points.model import PointsModel
from dep_ros.tracking.points.rates import Rates
from dep_ros.tracking.scan import Coverage, Scan


def run_central_gibbs(
    nodes: Sequence[NodeSettings],
    scans: Iterable[tuple[float, str, Scan]],
    healths: Mapping[str, Health],
) -> Iterator[tuple[str, StepResult]]:
    """Every node reports the one central estimate. Scans that share a stamp are sampled jointly."""
    model, draw = PointsModel(nodes[0]), random.Random(nodes[0].seed).getrandbits
    rates = [Rates(node, model.cell_size, healths[node.name]) for node in nodes]
    tracks = None
    for step, step_scans in whole_steps(nodes, scans, healths):
        tracks = model.predict(model.listed_tracks(step - 1) if tracks is None else tracks)
        step_scans.sort(key=lambda scan: -scan.lag)
        for lag, together in itertools.groupby(step_scans, lambda scan: scan.lag):
            tracks = _update(model, tracks, lag, list(together), rates, draw(62))
        estimate = Estimate(step * nodes[0].period, *reportable(tracks, step, model.cell_size, 0.5))
        for node in nodes:
            yield node.name, StepResult(estimate)


def _update(
    model: PointsModel,
    tracks: Records,
    lag: float,
    scans: Sequence[StepScan],
    rates: Sequence[Rates],
    seed: int,
) -> Records:
    def views_with(models: Floats) -> Records:
        field = field_of(Coverage())
        return look(tracks, tracks, lag, field, NO_REACH, models, NO_VIEWS, NO_VIEWS, 0.0)

    sensors, points = [], 0
    for step_scan in scans:
        own, scan = rates[step_scan.node], Scan(0.0, step_scan.points)
        views = views_with(own.models)
        edges = gate(views, build_grid(scan.points, model.grid_size), own.clutter(scan))
        edges["point"] += points
        points += len(edges)
        sensors.append((own, scan, views, edges))

    joint, all_edges = views_with(rates[0].models), join((s[3] for s in sensors), EDGE)
    all_edges = all_edges[np.argsort(all_edges["view"], kind="stable")]
    sampler = model.settings.sampler
    sample_tilted(joint, all_edges, sampler.sweeps, sampler.burn_in, seed)
    for own, scan, views, edges in sensors:
        if own.is_learning:
            views["tilted"] = joint["tilted"]
            weigh(views, edges)
            own.learn(scan, views)
    sites, _ = update_sites(joint, lag, -math.inf, 0.0, model.max_precision)
    return fuse(tracks, sites, model.cell_size)
