"""Small ray-cast scenes for the boxes model. A scene is a function from seconds to bodies."""

from collections import defaultdict

import numpy as np

from dep_ros.base.health import Health
from dep_ros.config.network import node_settings, parse_network
from dep_ros.interfaces.sweeps import SweepScans
from dep_ros.offline.faults import NO_FAULTS
from dep_ros.offline.runner import run_network
from dep_ros.simulation.lidar import Lidar, Sweep, View
from dep_ros.simulation.solids import Body, Ground

START, PERIOD = 1000.0, 0.1
POLES = [
    (9, 7, 4.2, 0, 0, 0.3),
    (-9, -7, 4.2, 0, 0, 2),
    (-9, 7, 4.2, 0, 0, -1),
    (9, -7, 4.2, 0, 0, 1),
]
SIZES = {
    "person": (0.35, 0.52, 1.75),
    "cyclist": (1.75, 0.55, 1.7),
    "car": (4.6, 1.8, 1.5),
    "truck": (12.0, 2.5, 3.2),
}


def body(number, label, x, y, yaw=0.0, size=None):
    return Body(number, label, x, y, yaw, *(size or SIZES[label]))


def braking(seconds, stop, speed=8.0, rate=3.0, at=4.0):
    """Where along x a vehicle is that comes to rest at `stop`, at the time `at`."""
    left = max(at - seconds, 0.0)
    slowing = min(left, speed / rate)
    return stop - 0.5 * rate * slowing**2 - speed * (left - slowing)


def poles(count, ground=None, fixtures=(), **lidar):
    ground = ground or Ground()
    return [View(Lidar(pose, **lidar), fixtures, ground) for pose in POLES[:count]]


def network_of(views, period=PERIOD, **settings):
    sensors = {f"n{i}": {"pose": list(view.lidar.pose)} for i, view in enumerate(views)}
    return parse_network(
        {"model": "boxes", "period": period, "rounds": 2, "sensors": sensors} | settings
    )


def sweeps_of(scene, seconds, views, period=PERIOD):
    """The first few sweeps are of an empty scene, unless the scene itself fills them."""
    sweeps = []
    for step in range(1, round(seconds / period) + 1):
        stamp, bodies = START + step * period, tuple(scene(step * period))
        for i, view in enumerate(views):
            sweeps.append((stamp, f"n{i}", Sweep(stamp, view, bodies, len(sweeps))))
    return sweeps


def watch(scene, seconds, views, faults=NO_FAULTS, period=PERIOD, **settings):
    """Each node's estimates in order, and its health."""
    network = network_of(views, period, **settings)
    healths, estimates = {name: Health() for name in network.sensors}, defaultdict(list)
    scans = SweepScans(network, sweeps_of(scene, seconds, views, period), healths)
    results = run_network(node_settings(network), scans, faults=faults, healths=healths)
    for name, result in scans.observed(results):
        estimates[name].append(result.estimate)
    return estimates, healths


def since(estimates, seconds):
    later = [estimate for estimate in estimates if estimate.time >= START + seconds - 1e-6]
    assert later
    return later


def matches(estimate, scene, within):
    """Each body's row in an estimate, which must hold those bodies and nothing else."""
    bodies = scene(estimate.time - START)
    assert len(estimate.ids) == len(bodies), (estimate.time, estimate.means, estimate.classes)
    places = np.array([(each.x, each.y) for each in bodies]).reshape(-1, 1, 2)
    gaps = np.linalg.norm(places - estimate.means[:, :2], axis=2)
    assert gaps.min(axis=1).max() < within, (estimate.time, gaps.min(axis=1))
    assert len(set(gaps.argmin(axis=1))) == len(bodies)
    return gaps.argmin(axis=1)


def assert_held(estimates, scene, within=0.3):
    """Every body has one track throughout, under one id, and there is no other."""
    ids = {tuple(estimate.ids[matches(estimate, scene, within)]) for estimate in estimates}
    assert len(ids) == 1
