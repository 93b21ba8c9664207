"""What the NumPy baselines share: whole steps of scans, and Gaussians over the listed objects."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.config.settings import NodeSettings
from dep_ros.inference.records import Floats
from dep_ros.tracking.estimate import Estimate
from dep_ros.tracking.scan import Scan
from dep_ros.tracking.steps import LONGEST_GAP, step_of

_PATIENCE = 3  # steps for which a slow sensor's scan is awaited


class StepScan(NamedTuple):
    """A scan within its step."""

    number: int  # its place among all the scans
    node: int
    lag: float  # seconds from the scan to the step's time
    points: Floats


def whole_steps(
    nodes: Sequence[NodeSettings],
    scans: Iterable[tuple[float, str, Scan]],
    healths: Mapping[str, Health],
) -> Iterator[tuple[int, list[StepScan]]]:
    """Every step from the first scan's to the last's, with all its scans."""
    period, places = nodes[0].period, {node.name: index for index, node in enumerate(nodes)}
    waiting: dict[int, list[StepScan]] = defaultdict(list)
    newest, done = None, None

    def release(last: int) -> Iterator[tuple[int, list[StepScan]]]:
        nonlocal done
        for step in range(min(waiting) if done is None else done + 1, last + 1):
            for health in healths.values():
                health.steps += 1
            done = step
            yield step, waiting.pop(step, [])

    for number, (_, name, scan) in enumerate(scans):
        step = step_of(scan.stamp, period)
        if newest is not None and abs(step - newest) > LONGEST_GAP:
            raise InputError(
                f"A scan of {name} is stamped {(step - newest) * period:+g} s from the one before, "
                "and this method needs one steady clock. Set the sensor's `stamps: arrival`, "
                "or use dep-f."
            )
        healths[name].scans += 1
        if done is not None and step <= done:
            healths[name].drop("late scan")
            continue
        waiting[step].append(
            StepScan(number, places[name], step * period - scan.stamp, scan.points)
        )
        newest = step if newest is None else max(newest, step)
        yield from release(newest - _PATIENCE)
    if newest is not None:
        yield from release(newest)


def noise_variances(node: NodeSettings) -> Floats:
    """Each listed object's, at this node's sensor."""
    return _for_each_object(node, "noise_std") ** 2


def object_rates(node: NodeSettings) -> Floats:
    """Each listed object's, at this node's sensor; NaN where none is given."""
    return _for_each_object(node, "object_rate")


def _for_each_object(node: NodeSettings, key: str) -> Floats:
    given = (getattr(listed, key) for listed in node.objects or ())
    own = (value.get(node.name) if isinstance(value, dict) else value for value in given)
    return np.array([value or getattr(node.sensor, key) for value in own], float)


class Beliefs:
    """Each node's Gaussian over each listed object: means (N, K, 4), covariances (N, K, 4, 4)."""

    def __init__(self, settings: NodeSettings, nodes: int) -> None:
        objects = settings.objects or ()
        means = np.array([(*listed.position, *listed.velocity) for listed in objects])
        stds = np.repeat([(listed.position_std, listed.velocity_std) for listed in objects], 2, 1)
        self.means: Floats = np.tile(means, (nodes, 1, 1))
        self.covariances: Floats = np.tile(stds[..., None] ** 2 * np.eye(4), (nodes, 1, 1, 1))
        self._times = np.array([listed.time for listed in objects], float)
        self._period, self._process_noise = settings.period, settings.motion.process_noise

    def predict(self, time: float) -> None:
        """Move on to `time` by the constant-velocity model."""
        dt = np.nan_to_num(time - self._times, nan=self._period)
        one, zero = np.ones_like(dt), np.zeros_like(dt)
        moves = np.kron(np.array([[one, dt], [zero, one]]).transpose(2, 0, 1), np.eye(2))
        noise = np.kron((np.array([[dt**2 / 3, dt / 2], [dt / 2, one]]) * abs(dt)).T, np.eye(2))
        self.means = (moves @ self.means[..., None])[..., 0]
        self.covariances = moves @ self.covariances @ moves.transpose(0, 2, 1)
        self.covariances += self._process_noise * noise
        self._times = np.full_like(dt, time)

    def natural(self, origins: Floats) -> Floats:
        """Natural parameters about each object's origin: 4 of Σ⁻¹μ, then 16 of Σ⁻¹."""
        precisions = np.linalg.inv(self.covariances)
        shifts = (precisions @ (self.means - origins)[..., None])[..., 0]
        return np.concatenate([shifts, precisions.reshape(*shifts.shape[:-1], 16)], axis=-1)

    def set_natural(self, natural: Floats, origins: Floats) -> None:
        """The inverse of `natural`."""
        means, self.covariances = moments(natural)
        self.means = means + origins

    def estimate(self, node: int) -> Estimate:
        """What one node reports."""
        ids = np.arange(1, len(self._times) + 1)
        time = float(self._times[0])
        return Estimate(time, ids, self.means[node], self.covariances[node], np.ones(len(ids)))


def moments(natural: Floats) -> tuple[Floats, Floats]:
    """Means and covariances from natural parameters."""
    covariances = np.linalg.inv(natural[..., 4:].reshape(*natural.shape[:-1], 4, 4))
    covariances = (covariances + covariances.swapaxes(-1, -2)) / 2
    return (covariances @ natural[..., :4, None])[..., 0], covariances


def point_factors(
    scan: StepScan, points: Floats, origins: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """N(y; Hx, R) for pairs of a point and an object, given as rows of the three arrays.

    Returns the natural parameters about the object's origin, and the log of the factor there.
    """
    sight = sight_matrix(scan.lag)
    offsets = points - origins @ sight.T
    precisions = np.tile((sight.T @ sight).ravel(), (len(points), 1))
    natural = np.hstack([offsets @ sight, precisions]) / variances[:, None]
    return natural, -0.5 * (offsets**2).sum(axis=1) / variances - np.log(2 * np.pi * variances)


def sight_matrix(lag: float) -> Floats:
    """H for a scan taken `lag` before its step: it sees position − lag·velocity."""
    return np.array([[1.0, 0.0, -lag, 0.0], [0.0, 1.0, 0.0, -lag]])
