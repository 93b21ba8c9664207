"""Rays end where geometry says, and the junction's traffic is possible."""

import itertools
import math

import numpy as np
import pytest

from dep_ros.config.network import parse_network
from dep_ros.interfaces.sweeps import SweepScans
from dep_ros.simulation.junction import traffic
from dep_ros.simulation.lidar import Lidar, Sweep, View
from dep_ros.simulation.scenarios import simulate
from dep_ros.simulation.solids import Block, Body, Ground, wall

EXACT = {"range_std": 0.0, "dropout": 0.0}


def own(points, thing):
    return (points[:, 0] - thing.x + 1j * (points[:, 1] - thing.y)) * np.exp(-1j * thing.yaw)


def test_a_tilted_lidars_returns_lie_on_the_bent_ground():
    ground = Ground(0.06, -0.02, -5e-4)
    view = View(Lidar((3, -2, 5, 0.1, -0.2, 2.0), **EXACT), ground=ground)
    x, y, z = Sweep(0, view, ()).points().T
    assert len(x) > 10_000
    assert z == pytest.approx(ground.height(x, y), abs=1e-3)


@pytest.mark.parametrize("place", [(9, 1), (-9, 0), (0, -7), (0.5, 0.2)])
def test_every_ray_stops_at_the_first_face_of_a_block_that_it_meets(place):
    block = Block(*place, 0.6, 8, 2.5, 3, 0.4)
    lidar = Lidar((0, 0, 4.5, 0.05, 0.1, 1.0), columns=180, **EXACT)
    points = Sweep(0, View(lidar), (block,)).points()

    def depth(points):
        at = own(points, block)
        return np.min([4 - abs(at.real), 1.25 - abs(at.imag), 1.3 - abs(points[:, 2] - 1.7)], 0)

    raised = points[:, 2] > 1e-3
    assert raised.sum() > 100
    assert abs(depth(points[raised])).max() < 1e-3
    for share in np.linspace(0, 1, 100):
        assert depth(share * points + (1 - share) * np.array([0, 0, 4.5])).max() < 1e-3


def test_a_planar_laser_reaches_its_node_as_a_laser_scan():
    laser = Lidar((1, 0, 0.3, 0, 0, 0.5), elevations=(0,), span=math.pi, **EXACT)
    view = View(laser, [wall((6, -3), (6, 3))])
    sweep = Sweep(5.0, view, (Body(1, "crate", 3, 0, 0, 1, 1, 1),))
    sensor = {"noise_std": 0.1, "pose": laser.pose, "thin": False}
    network = parse_network({"period": 0.1, "sensors": {"a": sensor}})
    ((_, _, scan),) = SweepScans(network, [(5.0, "a", sweep)])
    assert set(scan.points[:, 0].round(2)) == {2.5, 5.95}
    assert abs(scan.points[scan.points[:, 0] > 5, 1]).min() > 1.6  # the crate's shadow


def overlap(a, b):
    for one, other in ((a, b), (b, a)):
        corners = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
        corners = corners.real * one.length / 2 + 1j * corners.imag * one.width / 2
        corners = corners * np.exp(1j * one.yaw) + complex(one.x, one.y)
        at = own(np.column_stack([corners.real, corners.imag]), other)
        for values, half in ((at.real, other.length / 2), (at.imag, other.width / 2)):
            if values.min() > half or values.max() < -half:
                return False
    return True


@pytest.mark.parametrize("seed", range(3))
def test_nobody_at_the_junction_runs_into_anybody(seed):
    for bodies in traffic(np.random.default_rng(seed), 900)[::3]:
        for a, b in itertools.combinations(bodies, 2):
            near = math.hypot(a.x - b.x, a.y - b.y) < (a.length + b.length + a.width + b.width) / 2
            assert not (near and overlap(a, b)), (a, b)


def test_the_junction_has_every_class_and_vehicles_that_wait_and_turn():
    run = simulate("junction", 0, sensors=1)
    truth = run.truth
    assert run.network.model == "boxes"
    assert set(truth.classes) == {"person", "cyclist", "car", "truck"}
    cars = [truth.ids == name for name in set(truth.ids[truth.classes == "car"])]
    moves = [np.linalg.norm(np.diff(truth.positions[rows], axis=0), axis=1) for rows in cars]
    assert max((move < 0.01).sum() for move in moves) > 50
    assert max(move.max(initial=0) for move in moves) < 1.3
    assert max(np.ptp(np.unwrap(truth.boxes[rows, 0])) for rows in cars) == pytest.approx(np.pi / 2)
