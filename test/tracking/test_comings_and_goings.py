import math

import numpy as np
import pytest
from small_scenes import (
    NOISE,
    PERIOD,
    SENSOR,
    START,
    id_at,
    ids_along,
    is_one_id,
    make_nodes,
    make_scans,
    run,
    walker,
)

from dep_ros.tracking.scan import Coverage, Scan

SEEDS = pytest.mark.parametrize("seed", range(3))


@SEEDS
def test_an_object_that_all_first_see_in_one_step_gets_one_id(seed):
    nodes = make_nodes(4)
    estimates, _ = run(nodes, make_scans(nodes, 20, seed=seed))
    everywhere = [estimate for own in estimates.values() for estimate in own[1:]]
    assert is_one_id(ids_along(everywhere))
    assert {len(estimate.ids) for estimate in everywhere} == {1}


@SEEDS
def test_a_track_ends_when_its_object_goes(seed):
    nodes = make_nodes(3)
    scans = make_scans(nodes, 20, lambda t: walker(t) if t <= 3 else [], seed=seed)
    counts = [len(estimate.ids) for estimate in run(nodes, scans)[0]["n0"]]
    assert counts[11] == 1
    assert not any(counts[13:])


def test_an_object_too_faint_for_one_sensor_is_found_by_eight():
    def share_held(links):
        faint = {**SENSOR, "object_rate": 0.5, "clutter_density": 0.25}
        nodes, held = make_nodes(8, faint, links=links), []
        for seed in range(3):
            estimates = run(nodes, make_scans(nodes, 60, rate=0.5, clutter=100, seed=seed))[0]["n0"]
            held += [None not in ids_along([estimate]) for estimate in estimates[30:]]
        return np.mean(held)

    assert share_held([]) < 0.3
    assert share_held("complete") > 0.8


@SEEDS
def test_two_objects_that_meet_and_part_come_out_as_two_tracks(seed):
    def where(seconds):
        gap = max(abs(seconds - 5) - 1, 0) * 0.6
        return [[-gap, 0.1], [gap, -0.1]]

    nodes = make_nodes(2)
    last = run(nodes, make_scans(nodes, 40, where, seed=seed))[0]["n0"][-1]
    assert len(last.ids) == 2
    assert {id_at(last, position) for position in where(10)} == set(last.ids.tolist())


@SEEDS
def test_objects_that_cross_keep_their_ids(seed):
    def where(seconds):
        return [[seconds - 4, 0.0], [0.0, seconds - 4]]

    nodes = make_nodes(2)
    estimates = run(nodes, make_scans(nodes, 32, where, seed=seed))[0]["n0"]
    for index in range(2):
        assert is_one_id(ids_along([estimates[6], estimates[-1]], where, index))


def test_someone_who_stands_for_a_minute_keeps_their_track():
    def where(seconds):
        return [[-4 + 0.8 * (min(seconds, 3) + max(seconds - 63, 0)), 0.0]]

    nodes = make_nodes(1)
    assert is_one_id(ids_along(run(nodes, make_scans(nodes, 272, where))[0]["n0"][4::8], where))


@SEEDS
def test_a_track_keeps_its_id_from_one_sensors_view_to_the_next(seed):
    def where(seconds):
        return [[seconds - 8, 0.0]]

    nodes, scans = make_nodes(2), []
    for node, region in zip(nodes, [(-10, -10, 0, 10), (0, -10, 10, 10)], strict=True):
        for arrival, name, scan in make_scans([node], 60, where, seed=seed):
            inside = (region[0] <= scan.points[:, 0]) & (scan.points[:, 0] <= region[2])
            scans.append(
                (arrival, name, Scan(arrival, scan.points[inside], Coverage(region=region)))
            )
    estimates, _ = run(nodes, scans)
    assert is_one_id(ids_along(estimates["n0"][5:] + estimates["n1"][5:], where))


@pytest.mark.parametrize(
    ("coverage", "survives"),
    [
        (Coverage(origin=(0, -8)), False),
        (Coverage(origin=(0, -8), max_range=5.0), True),
        (Coverage(origin=(0, -8), min_range=15.0), True),
        (Coverage(origin=(0, -8), first_bearing=-math.pi, span=math.pi), True),
        (Coverage(origin=(0, -8), clear_ranges=np.full(90, 3.0)), True),
        (Coverage(origin=(0, -8), clear_ranges=np.full(90, np.inf)), False),
        (Coverage(region=(5, 5, 9, 9)), True),
    ],
)
def test_only_a_scan_that_could_have_seen_a_track_speaks_against_it(coverage, survives):
    nodes = make_nodes(2)
    scans = make_scans(nodes, 30, clutter=0)
    for index in range(24, 36):
        arrival, name, _ = scans[index]
        scans[index] = arrival, name, Scan(arrival, np.zeros((0, 2)), coverage)
    estimates = run(nodes, scans)[0]["n0"]
    assert is_one_id(ids_along([estimates[11], estimates[-1]])) == survives


def test_a_slow_sensors_single_points_make_a_track():
    nodes = make_nodes(1, {"noise_std": NOISE, "object_rate": 1.0, "clutter_density": 0.001})
    stamps = START + np.arange(0.1, 8, 3 * PERIOD)
    scans = [(t, "n0", Scan(t, np.array(walker(t - START)))) for t in stamps]
    assert is_one_id(ids_along(run(nodes, scans)[0]["n0"][12:]))


def test_one_burst_of_points_is_no_track():
    nodes = make_nodes(1)
    scans = make_scans(nodes, 10, lambda t: walker(t) if t == 1 else [], rate=10, clutter=0)
    assert not any(len(estimate.ids) for estimate in run(nodes, scans)[0]["n0"])


def test_a_hundred_objects_that_appear_at_once_are_soon_all_tracked():
    grid = np.mgrid[-9:10:2, -9:10:2].reshape(2, -1).T
    nodes = make_nodes(2)
    assert len(run(nodes, make_scans(nodes, 8, lambda _: grid))[0]["n0"][-1].ids) == 100


def test_tracks_are_as_good_in_utm_coordinates():
    nodes, origin = make_nodes(2), np.array([712_345.6, 7_012_345.6])
    scans = [(t, n, Scan(t, s.points + origin)) for t, n, s in make_scans(nodes, 20)]
    estimates = run(nodes, scans)[0]["n1"][2:]
    errors = [e.means[0, :2] - origin - walker(e.time - START)[0] for e in estimates]
    assert np.sqrt(np.mean(np.square(errors))) < 0.07


@SEEDS
def test_a_listed_object_that_was_lost_is_found_again(seed):
    def where(seconds):
        return [[-4.0, 1.0] if seconds < 3 else [3.0, -2.0], [6.0, 6.0]]

    spreads = {"position_std": 0.3, "velocity_std": 0.3}
    nodes = make_nodes(3, objects=[{"position": position, **spreads} for position in where(0)])
    for estimates in run(nodes, make_scans(nodes, 40, where, seed=seed))[0].values():
        assert all(estimate.ids.tolist() == [1, 2] for estimate in estimates)
        np.testing.assert_allclose(estimates[-1].means[:, :2], where(10), atol=0.3)


@pytest.mark.parametrize(("rate", "clutter"), [(1.5, 40), (6.0, 10), (25.0, 4)])
def test_rates_are_learned(rate, clutter):
    def where(seconds):
        return [[-6 + 0.3 * seconds, y] for y in (-4, 0, 4)]

    nodes = make_nodes(2, {"noise_std": NOISE})
    estimates, healths = run(nodes, make_scans(nodes, 120, where, rate=rate, clutter=clutter))
    assert len(estimates["n0"][-1].ids) == 3
    assert healths["n0"].object_rate == pytest.approx(rate, rel=0.15)
    assert healths["n0"].clutter_density == pytest.approx(clutter / 400, rel=0.2)


@pytest.mark.parametrize(("density", "warned"), [(0.01, False), (10.0, True), (1e-5, True)])
def test_a_clutter_density_that_is_far_off_is_compared_with_the_observed(density, warned):
    nodes = make_nodes(1, {**SENSOR, "clutter_density": density})
    warnings = run(nodes, make_scans(nodes, 400 if density < 0.01 else 40))[1]["n0"].warnings
    assert ("clutter_density" in warnings) == warned
    assert not warned or f"is {density:g} points" in warnings["clutter_density"]


@pytest.mark.parametrize("count", [1, 2])
def test_a_few_detections_close_together_are_not_learned_as_clutter(count):
    nodes, places = make_nodes(count, {"noise_std": NOISE}), np.mgrid[0:3:2, 0:3:2].reshape(2, -1).T
    stamps = START + PERIOD * np.arange(1, 13)
    scans = [(t, node.name, Scan(t, places * 1.0)) for t in stamps for node in nodes]
    assert len(run(nodes, scans)[0]["n0"][-1].ids) == 4


def test_one_wild_point_does_not_spoil_the_learned_clutter():
    nodes = make_nodes(1, {"noise_std": NOISE})
    scans = make_scans(nodes, 40, clutter=40, coverage=Coverage())
    arrival, name, scan = scans[5]
    scans[5] = arrival, name, Scan(arrival, np.vstack([scan.points, [[1e7, -1e7]]]))
    assert run(nodes, scans)[1]["n0"].clutter_density == pytest.approx(40 / 400, rel=0.25)
