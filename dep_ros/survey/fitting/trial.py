"""Tracks the start of a bag with some settings, and measures how they suit it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dep_ros.bags.bag import Bag
from dep_ros.bags.scans import BagScans
from dep_ros.base.health import Health
from dep_ros.config.network import Network, node_settings, with_changes
from dep_ros.inference.records import Floats
from dep_ros.offline.runner import run_network
from dep_ros.tracking.estimate import Estimate
from dep_ros.tracking.scan import Scan
from dep_ros.tracking.steps import step_of

# Reading stops at enough scans that hold points, or at too many scans or points.
_ENOUGH_SCANS, _MOST_SCANS, _MOST_POINTS = 900, 5000, 200_000
_WINDOW = 4.0  # deviations about a track, in which its points are told from the rest
_LEAST_POINTS = 30
_LEAST_LIFE = 6  # steps
_LAG = 4  # steps at the least, and seconds, over which a change of velocity is measured
_LAG_SECONDS = 1.0


class Values(NamedTuple):
    """The settings that are fitted."""

    noise_stds: dict[str, float]
    process_noise: float
    speed_std: float


@dataclass(frozen=True)
class Trial:
    """One run, on part of a bag."""

    values: Values
    period: float
    scans: dict[str, list[Scan]]
    estimates: dict[int, Estimate]  # by step

    def foresight(self) -> float:
        """The log likelihood ratio of the points, by the tracks of the step before, against
        clutter alone. Settings of the wrong scale foresee little."""
        return sum(self._foresight(name, scans) for name, scans in self.scans.items() if scans)

    def scatter(self, name: str) -> float | None:
        """The deviation of a sensor's points about the tracks, an axis.

        Each point is held against every track near it and not just the nearest, or a setting that
        is too small would split the objects and so confirm itself.
        """
        squares = [np.zeros(0)]
        for scan in self.scans[name]:
            if found := self.estimates.get(step_of(scan.stamp, self.period)):
                squares.append(_squared_gaps(scan, found).ravel())
        return _core(np.concatenate(squares), self.values.noise_stds[name])

    def speed(self) -> float | None:
        """The root mean square velocity of the tracks, an axis. Still ones count for little."""
        velocities = np.concatenate([np.zeros((0, 2)), *(path[:, 1:] for path in self._paths())])
        squares = (velocities**2).sum(axis=1)
        if len(squares) < _LEAST_POINTS or not squares.any():
            return None
        return math.sqrt(0.5 * float(np.average(squares, weights=squares**0.25)))

    def process_noise(self) -> float | None:
        """How fast the variance of a track's velocity grows."""
        lag = max(_LAG, round(_LAG_SECONDS / self.period))
        changes = [path[lag:] - path[:-lag] for path in self._paths() if len(path) > lag]
        if sum(map(len, changes)) < _LEAST_POINTS:
            return None
        seconds, dx, dy = np.concatenate(changes).T
        return float(np.mean((dx**2 + dy**2) / (2 * seconds)))

    def _paths(self) -> Iterator[Floats]:
        """Each lasting track's times and velocities."""
        paths = defaultdict(list)
        for found in self.estimates.values():
            for track, mean in zip(found.ids.tolist(), found.means.tolist(), strict=True):
                paths[track].append((found.time, *mean[2:]))
        return (np.array(path[2:]) for path in paths.values() if len(path) >= _LEAST_LIFE)

    def _foresight(self, name: str, scans: list[Scan]) -> float:
        points = np.concatenate([scan.points for scan in scans])
        if len(points) < _LEAST_POINTS:
            return 0.0
        low, high = np.quantile(points, (0.02, 0.98), axis=0)
        area = float(np.prod(np.maximum(high - low, 0.1 * (high - low).max() + 1e-3)))
        densities = []
        for scan in scans:
            found = self.estimates.get(step_of(scan.stamp, self.period) - 1)
            if found is None or not len(found.ids):
                densities.append(np.zeros(len(scan.points)))
                continue
            ahead, spread = scan.stamp - found.time, found.covariances
            variances = spread[:, 0, 0] + 2 * ahead * spread[:, 0, 2] + ahead**2 * spread[:, 2, 2]
            variances += self.values.process_noise * ahead**3 / 3
            variances += self.values.noise_stds[name] ** 2
            each = np.exp(-0.5 * _squared_gaps(scan, found) / variances) / (math.tau * variances)
            densities.append(each.mean(axis=1))
        ratios = area * np.concatenate(densities)
        shares = np.linspace(0.0, 0.95, 20)[:, None]  # of the points that are objects'
        return float(np.log(1 - shares + shares * ratios).sum(axis=1).max())


def run_trial(bag: Bag, network: Network, values: Values) -> Trial:
    """Only the sensors that have values take part."""
    sensors = {
        name: network.sensors[name].model_copy(update={"noise_std": noise})
        for name, noise in values.noise_stds.items()
    }
    motion = {"process_noise": values.process_noise, "speed_std": values.speed_std}
    network = with_changes(network, sensors=sensors, motion=motion, links="complete", rounds=2)
    source = BagScans(bag, network, {name: Health() for name in sensors})
    trial = Trial(values, network.period, {name: [] for name in sensors}, {})

    def scans() -> Iterator[tuple[float, str, Scan]]:
        filled = points = 0
        for count, (arrival, name, scan) in enumerate(source):
            filled, points = filled + bool(len(scan.points)), points + len(scan.points)
            if filled > _ENOUGH_SCANS or count > _MOST_SCANS or points > _MOST_POINTS:
                return
            trial.scans[name].append(scan)
            yield arrival, name, scan

    for name, result in run_network(node_settings(network), scans()):
        source.observe(name, result.estimate)
        trial.estimates.setdefault(round(result.estimate.time / network.period), result.estimate)
    return trial


def _squared_gaps(scan: Scan, found: Estimate) -> Floats:
    """A row a point, and a column a track."""
    places = found.means[:, :2] + (scan.stamp - found.time) * found.means[:, 2:]
    return np.asarray(((scan.points[:, None] - places) ** 2).sum(axis=2))


def _core(squares: Floats, deviation: float) -> float | None:
    """The deviation of the Gaussian that stands on an even floor in some squared gaps, by EM."""
    reach = (_WINDOW * deviation) ** 2
    squares, variance, share = squares[squares < reach], deviation**2, 0.8
    if len(squares) < _LEAST_POINTS:
        return None
    for _ in range(15):
        peak = share * np.exp(-0.5 * squares / variance) / (2 * variance)
        mine = peak / (peak + (1 - share) / reach)
        share = min(float(mine.mean()), 0.99)
        variance = max(0.5 * float(mine @ squares / mine.sum()), 1e-4 * deviation**2)
    return math.sqrt(variance)
