from dataclasses import replace

import numpy as np
import pytest
from small_scenes import NOISE, PERIOD, SENSOR, START, id_at, make_nodes, make_scans, run

from dep_ros.inference.points import hot_spots
from dep_ros.inference.points.views import NO_VIEWS

SEEDS = pytest.mark.parametrize("seed", range(3))


def with_a_bush(scans, seed, until=np.inf):
    """The first sensor gets ten more points a scan from 3 × 3 m about the origin."""
    rng = np.random.default_rng(seed)

    def shaken(scan):
        leaves = rng.uniform(-1.5, 1.5, (rng.poisson(10), 2))
        return replace(scan, points=np.vstack([scan.points, leaves]))

    return [(t, n, shaken(s) if n == "n0" and t < START + until else s) for t, n, s in scans]


def passer(seconds):
    return [[-9 + 0.6 * seconds, 0.0]]


@SEEDS
def test_a_patch_of_clutter_breeds_few_tracks_and_hides_no_one(seed):
    nodes = make_nodes(3)
    estimates = run(nodes, with_a_bush(make_scans(nodes, 120, passer, seed=seed), seed))[0]["n1"]
    found = [id_at(each, passer(each.time - START)[0]) for each in estimates[2:]]
    assert found.count(found[0]) >= 0.95 * len(found)
    assert np.mean([len(each.ids) - 1 for each in estimates[20:]]) < 0.2


@SEEDS
def test_a_faint_object_is_found_where_clutter_has_been(seed):
    nodes = make_nodes(1, {**SENSOR, "object_rate": 2.0})
    scans = make_scans(nodes, 140, lambda t: [[0, 0]] if t > 30 else [], rate=2.0, seed=seed)
    estimates = run(nodes, with_a_bush(scans, seed, until=10))[0]["n0"]
    assert sum(id_at(each, [0, 0]) is not None for each in estimates[-15:]) >= 12


@pytest.mark.parametrize("sensor", [SENSOR, {"noise_std": NOISE}], ids=["given", "learned"])
@pytest.mark.parametrize("steps_a_scan", [1, 10])
def test_a_close_group_is_not_taken_for_clutter(sensor, steps_a_scan):
    def group(seconds):
        return 0.8 * np.mgrid[:4, :4].reshape(2, -1).T + [-9 + 0.4 * seconds, 0]

    nodes = make_nodes(1, sensor, period=PERIOD / steps_a_scan)
    estimates = run(nodes, make_scans(nodes, 80, group))[0]["n0"]
    held = [
        id_at(each, person, within=0.35) is not None
        for each in estimates[10 * steps_a_scan :: steps_a_scan]
        for person in group(each.time - START)
    ]
    assert np.mean(held) > 0.9


@pytest.mark.parametrize("centre", [(0.0, 0.0), (-4e5, 6e6)])
def test_the_excess_is_the_density_of_the_patch_and_nothing_elsewhere(centre):
    spots, rng = hot_spots.blank_hot_spots(NOISE), np.random.default_rng(0)
    for _ in range(100):
        points = rng.uniform(-5, 5, (rng.poisson(2000), 2)) + centre  # 20 a m²
        hot_spots.learn(spots, points, NO_VIEWS, 0.001, 0.95)
    x, y = centre
    assert hot_spots.excess_at(spots, x + 0.3, y - 1) == pytest.approx(20, rel=0.1)
    # Some of these share their knots with the patch.
    assert not any(hot_spots.excess_at(spots, x + far, y) for far in range(8, 400))
