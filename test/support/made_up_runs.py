"""Steps and scans with known contents, for testing what stores and draws them."""

import numpy as np

from dep_ros.config.network import parse_network
from dep_ros.tracking.estimate import Estimate, StepResult
from dep_ros.tracking.scan import Coverage, Scan

LONG_ID = 2**49 - 1
UTM = (569_000.0, 7_035_000.0)


def network_of(names="ab", **settings):
    sensors = {name: {"noise_std": 0.2} for name in names}
    return parse_network({"period": 0.5, "sensors": sensors} | settings)


def step_at(time, states, boxes=None, classes=None, **details):
    """`states` maps each id to x, y, vx, vy. Every position's stds are 0.4 and 0.1 m."""
    count = len(states)
    estimate = Estimate(
        time,
        np.array(list(states), dtype=np.int64),
        np.array(list(states.values()), dtype=float).reshape(count, 4),
        np.tile(np.diag([0.16, 0.01, 1.0, 1.0]), (count, 1, 1)),
        np.full(count, 0.75),
        None if boxes is None else np.array(boxes, dtype=float).reshape(count, 4),
        classes,
    )
    return StepResult(estimate, **details)


def scan_at(stamp, points=(), **coverage):
    return Scan(stamp, np.array(points, dtype=float).reshape(-1, 2), Coverage(**coverage))
