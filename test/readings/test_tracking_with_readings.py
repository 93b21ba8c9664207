"""What the `points` model makes of Doppler, scores, covariances and sparse sensors."""

from dataclasses import replace

import numpy as np
import pytest
from small_scenes import (
    FLOOR,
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
)

from dep_ros.bench.mixed import MIXES, run_mix
from dep_ros.config.network import node_settings, parse_network
from dep_ros.offline.runner import run_network
from dep_ros.tracking.message import SiteMessage
from dep_ros.tracking.readings import Readings
from dep_ros.tracking.scan import Coverage, Scan
from dep_ros.tracking.scores import ScoreWorth
from dep_ros.tracking.tracker import Tracker

AT = (-12.0, 0.0)
SEEN = Coverage(AT, region=FLOOR)
RADAR = {"noise_std": NOISE, "doppler": "receding"}
BARE = {"noise_std": NOISE}
SEEDS = pytest.mark.parametrize("seed", range(3))


def radar_scans(steps, clusters, seed=0, limit=1e3):
    """`clusters(seconds)` gives rows of x, y, vx, vy and the mean number of points."""
    rng, scans = np.random.default_rng(seed), []
    for stamp in START + PERIOD * np.arange(1, steps + 1):
        rows = np.reshape(clusters(float(stamp - START)), (-1, 5))
        rows = np.repeat(rows, rng.poisson(rows[:, 4]), axis=0)
        rows = np.vstack([rows, np.pad(rng.uniform(-10, 10, (3, 2)), ((0, 0), (0, 3)))])
        rays = rows[:, :2] - AT
        speeds = rng.normal((rows[:, 2:4] * rays).sum(axis=1) / np.hypot(*rays.T), 0.1)
        readings = Readings(radial_speeds=(speeds + limit) % (2 * limit) - limit)
        scans.append((stamp, "n0", Scan(stamp, rng.normal(rows[:, :2], NOISE), SEEN, readings)))
    return scans


def detector_scans(steps, found, seed=0):
    """`found(seconds, rng)` gives rows of x, y and a score."""
    rng, scans = np.random.default_rng(seed), []
    for stamp in START + PERIOD * np.arange(1, steps + 1):
        rows = np.reshape(found(float(stamp - START), rng), (-1, 3))
        readings = Readings(scores=rows[:, 2], from_detector=True)
        scans.append((stamp, "n0", Scan(stamp, rng.normal(rows[:, :2], 0.1), SEEN, readings)))
    return scans


def test_three_kinds_of_sensor_beat_any_two_and_doppler_finds_a_new_velocity():
    runs = {name: run_mix(mix._replace(steps=120)) for name, mix in MIXES.items()}
    (best, error), (_, plain_error) = runs.pop("All three"), runs["All three, Doppler unused"]
    assert all(best.gospa < score.gospa for score, _ in runs.values())
    assert error < 0.65 * plain_error
    assert best.outside_ellipse <= 0.03


def test_only_a_network_with_doppler_leaves_the_released_wire_and_all_nodes_gain():
    def heard(first):
        sensors = {"n0": first, "n1": BARE, "n2": BARE}
        network = {"period": PERIOD, "rounds": 3, "links": "line", "sensors": sensors}
        nodes = node_settings(parse_network(network))
        scans = radar_scans(2, lambda t: [[1.5 * t, 0, 1.5, 0, 6]])
        tracker = Tracker(nodes[0])
        tracker.add_scan(scans[0][2], scans[0][0])
        sent = {out.wire_version for out in tracker.finish() if isinstance(out, SiteMessage)}
        return sent, run(nodes, scans)[0]["n2"][-1].covariances[0, 2, 2]

    (new, variance), (released, plain_variance) = heard(RADAR), heard(BARE)
    assert (new, released) == ({3}, {1})
    assert variance < 0.5 * plain_variance


@SEEDS
def test_a_speed_that_wraps_round_is_still_followed(seed):
    nodes = make_nodes(1, RADAR | {"doppler_limit": 1.5})
    scans = radar_scans(24, lambda t: [[2.2 * t - 8, 0, 2.2, 0, 4]], seed, limit=1.5)
    estimates = run(nodes, scans)[0]["n0"]
    assert is_one_id(ids_along(estimates[5:], lambda t: [[2.2 * t - 8, 0]]))
    assert estimates[-1].means[0, 2] == pytest.approx(2.2, abs=0.25)


@SEEDS
def test_a_ghost_is_not_reported_and_a_second_walker_is(seed):
    def clusters(t):
        ghost = [[0.5 * t - 3, 6, 0.5, 0, 5]] * (t % 2 > 1)
        second = [[0.5 * t - 9, -5, 0.5, 0, 15]] * (t > 15)
        return [[0.5 * t - 6, 0, 0.5, 0, 15], *ghost, *second]

    scans = radar_scans(80, clusters, seed)
    counts, plain = (
        np.array([len(each.ids) for each in run(make_nodes(1, sensor), scans)[0]["n0"]])
        for sensor in (RADAR, BARE)
    )
    assert (counts[10:60] - 1).sum() < 0.3 * (plain[10:60] - 1).sum()
    assert counts[68:].min() >= 2


def test_a_weak_detection_holds_a_track_that_it_could_not_start():
    def found(t, rng):
        false = np.column_stack([rng.uniform(-10, 10, (12, 2)), rng.uniform(0, 0.5, 12)])
        steady = [[x, -8, rng.uniform(0.6, 1)] for x in (-6, -2, 2, 6)]
        fading = [[0, 0, 0.9 if t < 26 else 0.2]] * (t > 20)
        return [*false, *steady, *fading, *[[5, 5, 0.2]] * (t > 26)]

    estimates = run(make_nodes(1, BARE), detector_scans(110, found))[0]["n0"]
    assert is_one_id({id_at(each, [0, 0]) for each in estimates[84:]})
    assert {id_at(each, [5, 5]) for each in estimates[104:109]} == {None}


@pytest.mark.parametrize("scale", [lambda s: s, lambda s: 100 * s - 300, lambda s: s**20])
def test_what_a_score_is_worth_is_learned_whatever_its_scale(scale):
    rng, telling, idle = np.random.default_rng(0), ScoreWorth(), ScoreWorth()
    for _ in range(100):
        scores = rng.random(20)
        telling.learn(scale(scores), 1.0 * (rng.random(20) < scores))
        idle.learn(scale(scores), rng.integers(0, 2, 20))
    asked = scale(np.array([0.1, 0.9, np.nan]))
    low, high, unknown = telling.ratios(asked)
    assert (low < 0.25, high > 4, unknown) == (True, True, 1)
    np.testing.assert_allclose(idle.ratios(asked), 1, atol=0.3)


@pytest.mark.parametrize("given", ["bearing_std", "covariances"])
def test_noise_across_the_ray_gives_one_track_with_a_long_ellipse(given):
    rng, spread = np.random.default_rng(0), np.array([NOISE, 0.8])
    scans = []
    for stamp in START + PERIOD * np.arange(1, 41):
        readings = Readings(covariances=np.tile(np.diag(spread**2), (3, 1, 1)))
        scan = Scan(stamp, rng.normal([4, 0], spread, (3, 2)), SEEN)
        scans.append((stamp, "n0", replace(scan, readings=readings) if "cov" in given else scan))
    sensor = SENSOR | {"object_rate": 3.0} | ({"bearing_std": 0.05} if "std" in given else {})
    estimates = run(make_nodes(1, sensor), scans)[0]["n0"][8:]
    assert is_one_id(ids_along(estimates, lambda _: [[4, 0]]) - {None})
    assert {len(each.ids) for each in estimates} == {1}
    assert estimates[-1].covariances[0, 1, 1] > 5 * estimates[-1].covariances[0, 0, 0]


def test_process_noise_rises_in_a_turn_and_falls_again_alike_on_all_nodes():
    def where(t):
        return [[min(t, 10) - 6, max(t - 10, 0) - 6]]

    nodes = make_nodes(3, motion={"process_noise": 0.03, "speed_std": 1.0})
    estimates, _ = run(nodes, make_scans(nodes, 90, where))
    spreads = np.array([[e.covariances[0, 2, 2] for e in own[10:]] for own in estimates.values()])
    assert is_one_id(ids_along(estimates["n0"][4:], where))
    assert spreads[0, 30:42].max() > 2 * max(spreads[0, 20:29].mean(), spreads[0, -8:].mean())
    np.testing.assert_allclose(spreads, spreads[[0, 0, 0]], rtol=0.2)


def test_a_fast_sensors_misses_at_the_edge_of_its_range_forbid_no_track():
    nodes, scans = make_nodes(2, BARE | {"clutter_density": 0.01}), []
    for step in range(1, 41):
        stamp = START + step * PERIOD
        scans.append((stamp, "n0", Scan(stamp, np.zeros((0, 2)), Coverage(AT, max_range=13.0))))
        if step % 3 == 0:
            scans.append((stamp, "n1", Scan(stamp, np.zeros((1, 2)), SEEN)))
    assert id_at(run(nodes, scans)[0]["n0"][-1], [0, 0]) is not None


def test_a_place_that_flickers_is_learned_and_hides_no_one_who_stays_there():
    def found(t, rng):
        return [[3, 3, np.nan]] * (t > 30 or round(t / PERIOD) % 12 < (2 if t < 9 else 4))

    nodes = make_nodes(1, BARE | {"clutter_density": 0.002})
    estimates = run(nodes, detector_scans(150, found))[0]["n0"]
    assert not any(len(each.ids) for each in estimates[40:118])
    assert len(estimates[-1].ids) == 1


def test_sensors_that_name_neighbouring_cells_start_one_track_at_once():
    nodes = make_nodes(6, BARE | {"object_rate": 0.9, "clutter_density": 0.002}, links="complete")
    stamp = START + PERIOD
    scans = [
        (stamp, node.name, Scan(stamp, np.array([[0.2, 0.05 * (-1) ** index]]), SEEN))
        for index, node in enumerate(nodes)
    ]
    assert [len(own[0].ids) for own in run(nodes, scans)[0].values()] == [1] * 6


def test_settled_sites_are_not_sent_again():
    nodes = make_nodes(3, rounds=20)
    results = [result for _, result in run_network(nodes, make_scans(nodes, 20))]
    assert np.mean([result.rounds for result in results]) < 6
    assert len(results[-1].estimate.ids) == 1


def test_a_flicker_that_is_then_hidden_lends_its_id_to_no_passer_by():
    nodes = make_nodes(1)
    flicker = make_scans(nodes, 3, lambda t: [[-1, 0]], rate=8, clutter=0)
    beside = Coverage(region=(0.0, -10.0, 10.0, 10.0))
    later = make_scans(
        nodes, 20, lambda t: [[1, 0]] * (t > 2.1), rate=8, clutter=0, coverage=beside
    )
    estimates = run(nodes, flicker + later[3:])[0]["n0"]
    ids = {id_at(estimates[2], [-1, 0]), id_at(estimates[-1], [1, 0])}
    assert len(ids - {None}) == 2
