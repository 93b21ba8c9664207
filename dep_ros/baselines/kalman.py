"""The limit: a centralised Kalman filter that is told which object gave each point."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from dep_ros.base.health import Health
from dep_ros.baselines.listed import Beliefs, noise_variances, point_factors, whole_steps
from dep_ros.config.settings import NodeSettings
from dep_ros.inference.records import Indices
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.scan import Scan


def run_kalman(
    nodes: Sequence[NodeSettings],
    scans: Iterable[tuple[float, str, Scan]],
    sources: Sequence[Indices],
) -> Iterator[tuple[str, StepResult]]:
    """`sources` has, for each scan, each point's listed object from 0, or −1 for clutter."""
    beliefs, variances = Beliefs(nodes[0], 1), [noise_variances(node) for node in nodes]
    for step, step_scans in whole_steps(nodes, scans, {node.name: Health() for node in nodes}):
        beliefs.predict(step * nodes[0].period)
        origins = beliefs.means[0]
        natural = beliefs.natural(origins)
        for scan in step_scans:
            real = sources[scan.number] >= 0
            objects = sources[scan.number][real]
            factors, _ = point_factors(
                scan, scan.points[real], origins[objects], variances[scan.node][objects]
            )
            np.add.at(natural[0], objects, factors)
        beliefs.set_natural(natural, origins)
        for node in nodes:
            yield node.name, StepResult(beliefs.estimate(0))
