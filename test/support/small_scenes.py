"""Small networks and scans for them, made without the product's own simulator."""

from collections import defaultdict

import numpy as np

from dep_ros.base.health import Health
from dep_ros.config.network import node_settings, parse_network
from dep_ros.offline.faults import NO_FAULTS
from dep_ros.offline.runner import run_network
from dep_ros.tracking.scan import Coverage, Scan
from dep_ros.tracking.tracker import Tracker

START, PERIOD, NOISE = 1000.0, 0.25, 0.15
FLOOR = (-10.0, -10.0, 10.0, 10.0)
SENSOR = {"noise_std": NOISE, "object_rate": 4.0, "clutter_density": 0.01}


def make_nodes(count=2, sensor=SENSOR, **settings):
    sensors = {f"n{i}": {"topic": f"/n{i}/points", **sensor} for i in range(count)}
    shared = {"period": PERIOD, "rounds": 3, "links": "ring", "sensors": sensors}
    motion = {"process_noise": 0.2, "speed_std": 1.0}
    return node_settings(parse_network({**shared, "motion": motion, **settings}))


def walker(seconds):
    return [[-4 + 0.5 * seconds, 1.0]]


def make_scans(nodes, steps, where=walker, *, rate=4.0, clutter=4.0, seed=0, coverage=None):
    """`where(seconds)` gives the objects' positions; `rate` is each one's points a scan."""
    rng, scans = np.random.default_rng(seed), []
    for step in range(1, steps + 1):
        for node in nodes:
            objects = np.reshape(where(step * PERIOD), (-1, 2))
            counts = rng.poisson(rate, len(objects))
            real = rng.normal(np.repeat(objects, counts, axis=0), NOISE)
            points = np.vstack([real, rng.uniform(-10, 10, (rng.poisson(clutter), 2))])
            stamp = START + step * PERIOD
            scans.append(
                (stamp, node.name, Scan(stamp, points, coverage or Coverage(region=FLOOR)))
            )
    return scans


def run(nodes, scans, faults=NO_FAULTS):
    """Each node's estimates in order, and its health."""
    healths, estimates = {node.name: Health() for node in nodes}, defaultdict(list)
    ordered = sorted(scans, key=lambda item: item[0])
    for name, result in run_network(nodes, ordered, faults=faults, healths=healths):
        estimates[name].append(result.estimate)
    return estimates, healths


def run_alone(node, scans, heard=()):
    """A node's outputs and health, alone but for what it hears just before its last scan."""
    tracker, outputs = Tracker(node), []
    *early, last = scans
    for now, _, scan in early:
        tracker.add_scan(scan, now)
        outputs += tracker.finish()
    for message in heard:
        tracker.receive(message, last[0])
    tracker.add_scan(last[2], last[0])
    return outputs + tracker.finish(), tracker.health


def id_at(estimate, position, within=0.5):
    """The id of the one track near a position, or None if there are none or several."""
    near = estimate.ids[np.linalg.norm(estimate.means[:, :2] - position, axis=1) < within]
    return int(near[0]) if len(near) == 1 else None


def ids_along(estimates, where=walker, index=0):
    """The ids that follow one object through some estimates."""
    return {id_at(estimate, where(estimate.time - START)[index]) for estimate in estimates}


def is_one_id(ids):
    return len(ids) == 1 and None not in ids
