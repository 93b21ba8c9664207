"""The baselines against a textbook Kalman filter, and on input that they must refuse."""

import numpy as np
import pytest

from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.baselines.kalman import run_kalman
from dep_ros.baselines.methods import METHODS, run_method
from dep_ros.bench.recordings import score_recording
from dep_ros.config.network import node_settings, parse_network, with_changes
from dep_ros.offline.faults import Faults
from dep_ros.tracking.scan import Scan

START = np.array([4e5, 6e6, 2.0, -1.0])  # in UTM
LAGS = {"a": 0.0, "b": 0.2, "c": 0.45}
NOISE = {"a": 1.0, "b": 2.0, "c": 0.5}
TIMES = 100.5 + 0.5 * np.arange(8)


def network(**changes):
    sensors = {
        name: {"noise_std": std, "object_rate": 2, "clutter_density": 1e-12}
        for name, std in NOISE.items()
    }
    listed = {"position": START[:2].tolist(), "velocity": START[2:].tolist(), "time": 99.0}
    objects = [{**listed, "position_std": 2, "velocity_std": 1}]
    settings = {"period": 0.5, "links": "line", "sensors": sensors, "objects": objects}
    return parse_network({**settings, "motion": {"process_noise": 0.4}, **changes})


def scans():
    """Unsynchronised and free of clutter, with nothing at all in the fourth step."""
    rng = np.random.default_rng(0)
    stamps = sorted((t - lag, name) for t in np.delete(TIMES, 3) for name, lag in LAGS.items())
    return [
        (t, name, Scan(t, rng.normal(START[:2] + (t - 99) * START[2:], NOISE[name], (2, 2))))
        for t, name in stamps
    ]


def textbook():
    mean, covariance, dt = START, np.diag([4.0, 4, 1, 1]), 1.5
    for time in TIMES:
        move = np.kron([[1, dt], [0, 1]], np.eye(2))
        noise = 0.4 * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
        mean, covariance, dt = move @ mean, move @ covariance @ move.T + noise, 0.5
        for stamp, name, scan in scans():
            sight = np.kron([[1, stamp - time]], np.eye(2))
            for point in scan.points if time - 0.5 < stamp <= time else ():
                spread = sight @ covariance @ sight.T + NOISE[name] ** 2 * np.eye(2)
                gain = covariance @ sight.T @ np.linalg.inv(spread)
                mean = mean + gain @ (point - sight @ mean)
                covariance = covariance - gain @ spread @ gain.T
        yield time, mean, covariance


def assert_is_textbook(results, tolerance):
    results = list(results)
    for node in LAGS:
        estimates = [result.estimate for name, result in results if name == node]
        for found, (time, mean, covariance) in zip(estimates, textbook(), strict=True):
            assert found.time == time
            assert found.means[0] == pytest.approx(mean, abs=tolerance, rel=0)
            assert found.covariances[0] == pytest.approx(covariance, abs=tolerance)


def test_the_kalman_baseline_ignores_what_it_is_told_is_clutter():
    cluttered = [(t, n, Scan(t, np.vstack([s.points, s.points[:1] + 1]))) for t, n, s in scans()]
    origins = [np.array([0, 0, -1])] * len(cluttered)
    assert_is_textbook(run_kalman(node_settings(network()), cluttered, origins), 1e-6)


@pytest.mark.parametrize("links", ["line", "random", "complete"])
def test_deng_vt_converges_to_the_kalman_filter_where_association_is_certain(links):
    assert_is_textbook(run_method("deng-vt", network(links=links), scans(), rounds=200), 1e-5)


def test_deng_vt_on_no_links_is_each_sensor_alone():
    apart = network(links=[])
    own = [scan for scan in scans() if scan[1] == "a"]
    *_, (_, expected) = run_kalman(node_settings(apart), own, [np.zeros(2, int)] * len(own))
    *_, last = (result for name, result in run_method("deng-vt", apart, scans()) if name == "a")
    assert last.estimate.means == pytest.approx(expected.estimate.means, abs=1e-5, rel=0)
    assert last.bytes_sent == 0


def test_deng_vt_counts_its_traffic_and_a_late_scan():
    healths = {name: Health() for name in LAGS}
    list(run_method("deng-vt", network(), [*scans(), scans()[0]], healths=healths))
    counted = healths["c"]
    assert (counted.scans, counted.steps, counted.dropped) == (8, 8, {"late scan": 1})
    assert (counted.messages_sent, counted.bytes_sent) == (7 * 50, 7 * 50 * 2 * 14 * 4)


def test_deng_vt_tracks_a_real_lidar_and_radar(shared_data):
    assert score_recording(shared_data / "ferry16/known.yaml", "deng-vt").mean.gospa <= 9


@pytest.mark.parametrize("method", METHODS)
def test_every_method_ends_near_the_object(method):
    last = dict(run_method(method, network(), scans()))
    for name in LAGS:
        found = last[name].estimate
        assert (found.time, found.ids.tolist()) == (TIMES[-1], [1])
        assert found.means[0, :2] == pytest.approx(START[:2] + 5 * START[2:], abs=2.5, rel=0)


@pytest.mark.parametrize(
    ("method", "changes", "options", "message"),
    [
        ("depf", {}, {}, "Did you mean `dep-f`"),
        ("deng-vt", {"objects": None}, {}, "List them under `objects`"),
        ("c-gibbs", {"objects": None}, {}, "List them under `objects`"),
        ("deng-vt", {"sensors": {"a": {"noise_std": 1}}}, {}, "Give sensor a an `object_rate`"),
        ("c-gibbs", {}, {"faults": Faults(loss=0.1)}, "assumes perfect links"),
        ("deng-vt", {}, {"rounds": 0}, "rounds"),
    ],
)
def test_what_a_method_cannot_do_is_refused_at_the_call(method, changes, options, message):
    with pytest.raises(InputError, match=message):
        run_method(method, with_changes(network(), **changes), [], **options)


def test_a_baseline_names_a_clock_that_jumps():
    leap = (105.0, "b", Scan(3e7, np.empty((0, 2))))
    with pytest.raises(InputError, match=r"A scan of b .* one steady clock"):
        list(run_method("deng-vt", network(), [*scans(), leap]))
