"""Detectors and radars under the boxes model, alone and beside a lidar."""

import math

import numpy as np
import pytest
from box_scenes import START, assert_held, body, network_of, poles, since, sweeps_of
from small_scenes import run

from dep_ros.config.network import node_settings, parse_network, with_changes
from dep_ros.interfaces.sweeps import SweepScans
from dep_ros.tracking.boxes.persistence import Persistence
from dep_ros.tracking.readings import Readings
from dep_ros.tracking.scan import Coverage, Scan

ORIGIN = Coverage((0.0, -10.0))


def nodes(*names):
    sensors = {name: {} for name in names}
    return node_settings(parse_network({"model": "boxes", "period": 0.1, "sensors": sensors}))


def detections(scene, seconds, name="eye", is_clear=lambda t, body: True, flicker=0):
    """A detector's scans: noisy boxes, and some weak false ones that last one scan."""
    rng, scans = np.random.default_rng(0), []
    for step in range(1, round(seconds * 10) + 1):
        t = step / 10
        bodies = scene(t) + [
            body(0, "car", *rng.uniform([-25, -35], [25, -6])) for _ in range(flicker)
        ]
        rows = np.array([each[2:] for each in bodies]).reshape(-1, 6)
        rows += rng.normal(0, [0.08, 0.08, 0.03, 0.15, 0.05, 0.05], rows.shape)
        scores = [
            0.99 if each.id and is_clear(t, each) else rng.uniform(0.3, 0.8) for each in bodies
        ]
        labels = tuple(each.label for each in bodies)
        readings = Readings(rows[:, 2:], labels, np.array(scores), from_detector=True)
        scans.append((START + t, name, Scan(START + t, rows[:, :2], ORIGIN, readings)))
    return scans


def test_a_detectors_boxes_and_labels_reach_a_node_that_sees_nothing():
    label = '=tractor, "big"'

    def scene(t):
        return [body(1, label, 3 * t, 0, size=(4.9, 2.3, 2.8)), body(2, "person", 0, 4 + t, 1.57)]

    estimates, healths = run(nodes("eye", "blind"), detections(scene, 4))
    assert_held(since(estimates["blind"], 1) + since(estimates["eye"], 1), scene)
    last = estimates["blind"][-1]
    assert sorted(last.classes) == [label, "person"]
    assert last.boxes[last.classes.index(label)] == pytest.approx([0, 4.9, 2.3, 2.8], abs=0.2)
    assert "bad message" not in healths["blind"].dropped


def test_a_weak_detection_holds_a_track_that_it_could_not_start():
    def scene(t):
        return [body(1, "car", 4 * t, 0), body(2, "car", -4 * t, 5)]

    def faded(t, each):
        return each.id == 1 or not 6 < t < 9

    estimates = run(nodes("eye"), detections(scene, 11, is_clear=faded, flicker=8))[0]["eye"]
    assert_held(estimates[20:65] + estimates[95:], scene, within=0.4)

    def never_strong(t, each):
        return each.id == 1

    estimates = run(nodes("eye"), detections(scene, 5, is_clear=never_strong, flicker=8))[0]["eye"]
    assert_held(estimates[20:], lambda t: scene(t)[:1], within=0.4)


def judged(scale=lambda s: s, found=1.0, noise=0.1, speed=0.0):
    """The last word on four steady objects, and then on four false detections."""
    rng, judge = np.random.default_rng(0), Persistence()
    for step in range(201):
        real = np.column_stack([np.full(4, speed * step), 20.0 * np.arange(4)])
        places = np.vstack([rng.normal(real, noise), rng.uniform(99, 999, (4, 2))])
        scores = np.r_[rng.uniform(0.5, 0.7, 4), rng.uniform(0.1, 0.5, 4)]
        if step == 200:
            scores = np.repeat([0.6, 0.3], 4)
        kept = (rng.random(8) < found) | (step == 200)
        ones = np.ones(kept.sum(), np.int64)
        verdict = judge.judge(places[kept], 0.01 * ones, 0.0 * ones, scale(scores[kept]), ones)
    return verdict


@pytest.mark.parametrize(
    "how",
    [{}, {"scale": lambda s: 40 * s - 30}, {"found": 0.8}, {"speed": 4.0}],
    ids=["chances", "logits", "often missed", "fast"],
)
def test_what_a_score_is_worth_is_learned(how):
    log_odds, _ = judged(**how)
    assert log_odds[0] > 2
    assert log_odds[-1] < -2


@pytest.mark.parametrize("placeholder", [0.0, 0.5, math.nan])
def test_a_score_that_never_changes_is_as_good_as_none(placeholder):
    log_odds, _ = judged(scale=lambda s: np.full(len(s), placeholder))
    assert (log_odds > 2).all()


@pytest.mark.parametrize("noise", [0.05, 0.25])
def test_a_detectors_noise_is_learned(noise):
    _, factors = judged(noise=noise)
    assert 0.1 * math.sqrt(factors[0]) == pytest.approx(noise, rel=0.2)


def test_cars_on_a_motorway_keep_their_ids():
    def scene(t):
        return [body(n, "car", 36 * t - 23 * n, 4 * (n % 2)) for n in (1, 2, 3, 4)]

    estimates = run(nodes("eye"), detections(scene, 2))[0]["eye"]
    assert_held(estimates[2:], scene, within=0.5)


def test_an_object_that_is_detected_under_two_labels_is_one():
    def scene(t):
        return [body(1, "cyclist", 4 * t, 0), body(0, "person", 4 * t + 0.3, 0)]

    estimates = run(nodes("eye"), detections(scene, 6, flicker=4))[0]["eye"]
    assert {each.classes for each in estimates[2:]} == {("cyclist",)}


def radar(scene, seconds, doppler):
    """Three points an object, anywhere on it."""
    rng, scans = np.random.default_rng(1), []
    for step in range(1, round(seconds * 10) + 1):
        t = step / 10
        now, soon = (
            np.array([each[2:4] for each in scene(at)]).reshape(-1, 2) for at in (t, t + 1e-3)
        )
        sizes = np.array([each[5:7] for each in scene(t)]).reshape(-1, 2)
        points = np.repeat(now, 3, axis=0) + rng.uniform(-0.5, 0.5, (3 * len(now), 2)) * np.repeat(
            sizes, 3, axis=0
        )
        sight = (points - ORIGIN.origin) / np.linalg.norm(points - ORIGIN.origin, axis=1)[:, None]
        speeds = (np.repeat(soon - now, 3, axis=0) * 1e3 * sight).sum(axis=1)
        readings = Readings(radial_speeds=speeds) if doppler else None
        scans.append((START + t, "radar", Scan(START + t, points, ORIGIN, readings)))
    return scans


def test_a_radars_points_carry_a_lidars_box_on_when_the_lidar_stops():
    def scene(t):
        return [body(1, "car", -12 + 5 * t - 0.6 * max(t - 3, 0) ** 2, 0)] if t > 0.55 else []

    views = poles(1)
    network = network_of(views)
    lidar = list(SweepScans(network, sweeps_of(scene, 3, views)))
    both = node_settings(with_changes(network, sensors={**network.sensors, "radar": {}}))
    estimates = since(run(both, lidar + radar(scene, 6, doppler=True))[0]["radar"], 2)
    assert_held(estimates, scene, within=1.2)
    assert estimates[-1].classes == ("car",)
    assert estimates[-1].boxes[0, 1] == pytest.approx(4.6, abs=0.3)


def test_doppler_gives_a_new_track_its_speed_and_a_radar_alone_gives_no_size():
    def scene(t):
        return [body(1, "person", 0, 1.5 * t, math.pi / 2)]

    plain, doppler = (
        next(e for e in run(nodes("radar"), radar(scene, 2, flag))[0]["radar"] if len(e.ids))
        for flag in (False, True)
    )
    assert doppler.covariances[0, 3, 3] < 0.25 * plain.covariances[0, 3, 3]
    assert doppler.means[0, 3] == pytest.approx(1.5, abs=0.3)
    assert doppler.classes == ("unknown",)
    assert np.isnan(doppler.boxes).all()
