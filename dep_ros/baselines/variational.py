"""deng-vt: a variational tracker whose nodes agree by natural-gradient tracking.

The paper compares with DeNG-VT-GT but doesn't spell it out, so this is a reconstruction. Node s
holds natural parameters λₛ on top of its prior. With association weights w from its own Gaussian,
its natural gradient is gₛ = Σⱼ wⱼₖ·(HᵀR⁻¹yⱼ, HᵀR⁻¹H) − λₛ/N. With Metropolis weights W, a round is

    λ ← Wλ + 0.8·d,    d ← Wd + g(new) − g(old),    from λ = 0 and d = g.
"""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.baselines.listed import (
    Beliefs,
    StepScan,
    moments,
    noise_variances,
    object_rates,
    point_factors,
    sight_matrix,
    whole_steps,
)
from dep_ros.config.settings import NodeSettings
from dep_ros.config.topology import Graph, hops_from
from dep_ros.inference.records import Floats, Indices
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.links import random_tree
from dep_ros.tracking.scan import Scan

ROUNDS = 50  # as in the paper
_STEP_SIZE = 0.8
_GATE = 5.0**2  # squared Mahalanobis distance from the prediction
_LEAST_CLUTTER = 1e-30


def run_variational(
    nodes: Sequence[NodeSettings],
    scans: Iterable[tuple[float, str, Scan]],
    healths: Mapping[str, Health],
    rounds: int = ROUNDS,
) -> Iterator[tuple[str, StepResult]]:
    """Track the listed objects over perfect links. Settings are checked before the first scan."""
    for node in nodes:
        if node.sensor.clutter_density is None or np.isnan(object_rates(node)).any():
            raise InputError(
                f"deng-vt doesn't learn rates. Give sensor {node.name} an `object_rate` and a "
                "`clutter_density`, or use dep-f."
            )
    return _run(nodes, scans, healths, rounds)


def _run(
    nodes: Sequence[NodeSettings],
    scans: Iterable[tuple[float, str, Scan]],
    healths: Mapping[str, Health],
    rounds: int,
) -> Iterator[tuple[str, StepResult]]:
    shared, beliefs = nodes[0], Beliefs(nodes[0], len(nodes))
    graph: Graph = {node.name: node.neighbours for node in nodes}
    for step, step_scans in whole_steps(nodes, scans, healths):
        started = time.perf_counter()
        if shared.random_links:
            graph = random_tree(shared.nodes, shared.seed, step)
        beliefs.predict(step * shared.period)
        if step_scans:
            _update(beliefs, nodes, step_scans, graph, rounds)
        seconds = (time.perf_counter() - started) / len(nodes)
        for index, node in enumerate(nodes):
            sent = rounds if step_scans and graph[node.name] else 0
            size = sent * _message_bytes(beliefs, step_scans)
            healths[node.name].messages_sent += sent
            healths[node.name].bytes_sent += size
            estimate = beliefs.estimate(index)
            yield node.name, StepResult(estimate, sent, sent, graph[node.name], size, seconds)


def _update(
    beliefs: Beliefs,
    nodes: Sequence[NodeSettings],
    scans: Sequence[StepScan],
    graph: Graph,
    rounds: int,
) -> None:
    # Any fixed origin gives the same answer; one near the object keeps the arithmetic exact.
    origins = beliefs.means[0]
    prior, pairs = beliefs.natural(origins), _Pairs(beliefs, origins, nodes, scans)
    mixing = _metropolis([node.name for node in nodes], graph)
    sharers = np.array([len(hops_from(graph, node.name)) for node in nodes])[:, None, None]

    held = np.zeros_like(prior)
    direction = gradient = pairs.weighted_sum(pairs.predictive)
    for _ in range(rounds):
        held = np.tensordot(mixing, held, 1) + _STEP_SIZE * direction
        weights = pairs.expected_likelihoods(*moments(_proper(prior, held)))
        previous, gradient = gradient, pairs.weighted_sum(weights) - held / sharers
        direction = np.tensordot(mixing, direction, 1) + gradient - previous
    beliefs.set_natural(_proper(prior, held), origins)


class _Pairs:
    """Every node's pairs of a point and an object whose gate it is in."""

    def __init__(
        self,
        beliefs: Beliefs,
        origins: Floats,
        nodes: Sequence[NodeSettings],
        scans: Sequence[StepScan],
    ) -> None:
        self._shape = (*beliefs.means.shape[:2], 20)
        parts, points_so_far = [], 0
        for scan in scans:
            node = nodes[scan.node]
            variances = noise_variances(node)
            objects, points, densities = _gate(beliefs, scan, variances)
            factors, logs = point_factors(
                scan, scan.points[points], origins[objects], variances[objects]
            )
            odds = object_rates(node)[objects] / (node.sensor.clutter_density or _LEAST_CLUTTER)
            holders = scan.node * len(origins) + objects
            parts.append((holders, points_so_far + points, factors, logs, odds, densities))
            points_so_far += len(scan.points)
        self._holders, points, self._factors, self._logs, self._odds, self.predictive = (
            np.concatenate(part) for part in zip(*parts, strict=True)
        )
        self._points = np.unique(points, return_inverse=True)[1]

    def expected_likelihoods(self, means: Floats, covariances: Floats) -> Floats:
        """exp E[log N(y; Hx, R)], which is N(y; Hμ, R)·exp(−½ tr(R⁻¹HΣHᵀ))."""
        squares = covariances + means[..., :, None] * means[..., None, :]
        expected = np.hstack([means.reshape(-1, 4), -0.5 * squares.reshape(-1, 16)])
        return np.asarray(np.exp(self._logs + (self._factors * expected[self._holders]).sum(1)))

    def weighted_sum(self, likelihoods: Floats) -> Floats:
        """Share each point among the objects and the clutter, and add up each object's factors."""
        odds = self._odds * likelihoods
        weights = odds / (1 + np.bincount(self._points, odds))[self._points]
        total = np.zeros(self._shape)
        np.add.at(total.reshape(-1, 20), self._holders, weights[:, None] * self._factors)
        return total


def _gate(beliefs: Beliefs, scan: StepScan, variances: Floats) -> tuple[Indices, Indices, Floats]:
    """The objects and points that are near each other, and each pair's predictive density."""
    sight = sight_matrix(scan.lag)
    spreads = sight @ beliefs.covariances[scan.node] @ sight.T
    spreads += variances[:, None, None] * np.eye(2)
    offsets = scan.points - (beliefs.means[scan.node] @ sight.T)[:, None]
    distances = np.einsum("kmi,kmi->km", offsets @ np.linalg.inv(spreads), offsets)
    objects, points = np.nonzero(distances < _GATE)
    heights = 1 / (2 * np.pi * np.sqrt(np.linalg.det(spreads)))
    return objects, points, heights[objects] * np.exp(-0.5 * distances[objects, points])


def _proper(prior: Floats, held: Floats) -> Floats:
    """Prior times λ. A λ that has overshot so far as to leave no Gaussian counts for nothing."""
    natural = prior + held
    precisions = natural[..., 4:].reshape(*natural.shape[:-1], 4, 4)
    try:
        np.linalg.cholesky(precisions)
    except np.linalg.LinAlgError:
        return np.where(np.linalg.eigvalsh(precisions)[..., :1] > 0, natural, prior)
    return natural


def _metropolis(names: Sequence[str], graph: Graph) -> Floats:
    linked = np.array([[other in graph[name] for other in names] for name in names])
    degrees = linked.sum(axis=1)
    weights = linked / (1 + np.maximum.outer(degrees, degrees))
    return np.asarray(weights + np.diag(1 - weights.sum(axis=1)))


def _message_bytes(beliefs: Beliefs, scans: Sequence[StepScan]) -> int:
    """λ and d as bare float32: each is 5 numbers an object, or 14 with scans off the step."""
    numbers = 5 if all(abs(scan.lag) < 1e-6 for scan in scans) else 14
    return int(2 * 4 * numbers * beliefs.means.shape[1])
