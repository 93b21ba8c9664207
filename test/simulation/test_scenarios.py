"""The simulated scenes are what the docs say they are."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from dep_ros.base.errors import InputError
from dep_ros.simulation.paths import drift
from dep_ros.simulation.scenarios import SCENARIOS, simulate
from dep_ros.tracking.steps import step_of


def points_of(simulation):
    if simulation.sweeps:
        return np.concatenate([sweep.points() for _, _, sweep in simulation.sweeps])
    return np.concatenate([scan.points for _, _, scan in simulation.scans])


def object_points(simulation, node):
    """How many points the objects gave in each of a node's scans."""
    pairs = zip(simulation.scans, simulation.origins, strict=True)
    return np.array([(origins >= 0).sum() for (_, name, _), origins in pairs if name == node])


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_seed_fixes_the_run_and_every_sensor_scans_once_a_step(name):
    run, again, other = (simulate(name, seed, sensors=3, steps=6) for seed in (1, 1, 2))
    assert np.array_equal(points_of(run), points_of(again))
    assert not np.array_equal(points_of(run), points_of(other))
    period = run.network.period
    first = step_of(run.times[0], period)
    expected = [(first + step, node) for step in range(6) for node in ("s1", "s2", "s3")]
    assert [(step_of(scan.stamp, period), node) for _, node, scan in run.sent] == expected
    assert run.times[0] == pytest.approx(first * period, abs=1e-9)


def test_drift_has_the_constant_velocity_models_covariance():
    starts = np.tile([0.0, 0.0, 3.0, -1.0], (20_000, 1))
    last = drift(np.random.default_rng(0), starts, 9, 0.5, 36.0)[-1]
    assert last.mean(axis=0) == pytest.approx([12, -4], abs=0.6)
    assert np.cov(last.T) == pytest.approx(np.eye(2) * 36 * 4**3 / 3, abs=25)


def test_dataset1_has_the_papers_rates_and_noise():
    run = simulate("dataset1", 0)
    for sensor in range(1, 6):
        assert object_points(run, f"s{sensor}").mean() == pytest.approx(5 * 2 * sensor, rel=0.1)
    assert np.mean([(origins < 0).sum() for origins in run.origins]) == pytest.approx(500, rel=0.02)
    truth = dict(zip(run.times, run.truth.at(run.times), strict=True))
    errors = [
        scan.points[origins >= 0] - truth[time].positions[origins[origins >= 0]]
        for (time, _, scan), origins in zip(run.scans, run.origins, strict=True)
    ]
    assert np.concatenate(errors).std(axis=0) == pytest.approx([10, 10], rel=0.03)


def test_a_short_run_of_a_dataset_keeps_the_whole_runs_clutter_density():
    short, whole = simulate("dataset2", 3, steps=5), simulate("dataset2", 3)
    assert short.network == whole.network
    assert (whole.network.links, len(whole.network.objects)) == ("random", 8)


def test_comings_has_twelve_objects_that_come_and_go():
    run = simulate("comings", 0)
    assert run.network.objects is None
    assert len(set(run.truth.ids)) == 12
    snapshots = run.truth.at(run.times)
    assert len(snapshots[0].ids) == 4
    assert not set(snapshots[0].ids) & set(snapshots[-1].ids)


def test_everyone_walks_the_whole_corridor_and_nobody_collides():
    run = simulate("corridor", 0)
    assert len(set(run.truth.ids)) == 10
    for person in set(run.truth.ids):
        assert np.ptp(run.truth.positions[run.truth.ids == person, 0]) > 64
    assert min(pdist(at.positions).min(initial=9) for at in run.truth.at(run.times)) > 0.45
    for _, _, scan in run.scans:
        assert (np.linalg.norm(scan.points - scan.coverage.origin, axis=1) <= 6).all()


def test_each_sensor_detects_55_percent_of_the_crowd_once():
    run = simulate("crowd", 0)
    assert object_points(run, "s1").mean() / 15 == pytest.approx(0.55, abs=0.03)
    assert max(np.bincount(origins[origins >= 0]).max() for origins in run.origins) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "dataset3"}, "Did you mean `dataset"),
        ({"seed": -1}, "seed is `-1`"),
        ({"sensors": 0}, "sensors is `0`"),
        ({"steps": 2.5}, "whole number"),
        ({"steps": 10**9}, "from 1 to 20,000"),
        ({"links": "rign"}, "Did you mean `ring`"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"name": "plaza", **options})


def test_the_crowd_is_the_same_where_exp_differs_in_its_last_bit(monkeypatch):
    here = simulate("crowd", 0)
    exp = np.exp
    monkeypatch.setattr(np, "exp", lambda x: np.nextafter(exp(x), np.inf))
    np.testing.assert_array_equal(points_of(simulate("crowd", 0)), points_of(here))
