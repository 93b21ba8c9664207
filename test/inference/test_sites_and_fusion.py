import subprocess
import sys

import numpy as np
import pytest
from small_problems import make_views

from dep_ros.inference.points.fusion import fuse
from dep_ros.inference.points.motion import predict
from dep_ros.inference.points.sites import update_sites
from dep_ros.inference.records import FIRST_BORN_ID, SITE, TRACK


def make_track(origin=0.0):
    root = np.random.default_rng(1).normal(size=(4, 4))
    track = np.zeros(1, TRACK)
    track["id"], track["mean"] = FIRST_BORN_ID, [origin + 1, origin - 2, 0.5, 0.25]
    track["covariance"] = root @ root.T + np.eye(4)
    return track


def make_sites(*rows):
    return np.array([(FIRST_BORN_ID, *row, 0, 0, 0)[:13] for row in rows], SITE)


def test_fusion_is_the_product_of_the_prior_and_the_lifted_sites():
    track = make_track()
    sites = make_sites(
        (0.0, 0.5, 1, -2, 0.25, -0.5, 2.0, 0.5, 1.0),
        (0.5, -1.0, 0, -1, 1.0, 0.5, 0.5, 0.0, -0.0625),
        (0.25, -2.0, 0, 0, 0, 0, 0, 0, 0),
    )
    mean, precision = track["mean"][0], np.linalg.inv(track["covariance"][0])
    shift, log_value = precision @ mean, -0.5 * mean @ precision @ mean
    log_value += 0.5 * np.linalg.slogdet(precision)[1]
    for _, lag, scale, x, y, hx, hy, jxx, jxy, jyy, *_ in sites.tolist():
        sight, anchor = np.hstack([np.eye(2), -lag * np.eye(2)]), np.array([x, y])
        h, j = np.array([hx, hy]), np.array([[jxx, jxy], [jxy, jyy]])
        precision, shift = precision + sight.T @ j @ sight, shift + sight.T @ (h + j @ anchor)
        log_value += scale - h @ anchor - 0.5 * anchor @ j @ anchor
    covariance = np.linalg.inv(precision)
    log_value += 0.5 * shift @ covariance @ shift + 0.5 * np.linalg.slogdet(covariance)[1]

    [fused] = fuse(track, sites, 1.0)
    np.testing.assert_allclose(fused["mean"], covariance @ shift)
    np.testing.assert_allclose(fused["covariance"], covariance, atol=1e-12)
    np.testing.assert_array_equal(fused["covariance"], fused["covariance"].T)
    assert fused["log_odds"] == pytest.approx(log_value)


@pytest.mark.parametrize(
    "unsound",
    [
        (0, 0, 1, -2, 0, 0, -50, 0, -50),  # leaves no Gaussian
        (0, 0, 900, 900, 0, 0, 5, 0, 5),  # about another place
        (0, 0, 1, -2, 1e5, 0, 0, 0, 0),  # a pull with no precision
    ],
)
def test_a_site_that_does_not_fit_is_left_out_and_the_rest_count(unsound):
    track, sound = make_track(), (0, 0, 1, -2, 1, 0, 2, 0, 2)
    expected = fuse(track, make_sites(sound), 1.0)
    assert expected["mean"][0, 0] > track["mean"][0, 0]
    np.testing.assert_array_equal(fuse(track, make_sites(unsound, sound), 1.0), expected)


def site_for(track, tilted, floor=-np.inf):
    views = make_views(track["mean"][:, :2], track["covariance"][:, :2, :2], 1.0, 1.0)
    views["tilted"], views["visible"], views["log_evidence"] = tilted, 1.0, 1.25
    return update_sites(views, 0.0, floor, 0.0, 1e8)[0]


@pytest.mark.parametrize("origin", [0.0, 6_400_000.3])
def test_the_cavity_times_the_site_is_the_matched_gaussian_with_its_evidence(origin):
    track = make_track(origin)
    [fused] = fuse(track, site_for(track, [0.3, -0.2, 0.5, 0.1, 0.4]), 1.0)
    np.testing.assert_allclose(fused["mean"][:2] - track["mean"][0, :2], [0.3, -0.2], atol=1e-6)
    np.testing.assert_allclose(fused["covariance"][:2, :2], [[0.5, 0.1], [0.1, 0.4]], atol=1e-6)
    assert fused["log_odds"] == pytest.approx(1.25, abs=1e-5)


def test_the_floor_bounds_negative_precision_and_keeps_the_mean():
    track = make_track()
    [fused] = fuse(track, site_for(track, [0.3, -0.2, 90.0, 0.0, 80.0], floor=-0.2), 1.0)
    np.testing.assert_allclose(fused["mean"][:2] - track["mean"][0, :2], [0.3, -0.2], atol=1e-6)
    wider = track["covariance"][0, :2, :2] / 0.8
    np.testing.assert_allclose(fused["covariance"][:2, :2], wider, rtol=1e-5)


def test_prediction_is_the_constant_velocity_model():
    track, dt = make_track(), 0.7
    move = np.kron([[1, dt], [0, 1]], np.eye(2))
    noise = 36 * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
    [predicted] = predict(track, dt, 36.0, 0.8, 1e9)
    np.testing.assert_allclose(predicted["mean"], move @ track["mean"][0])
    expected = move @ track["covariance"][0] @ move.T + noise
    np.testing.assert_allclose(predicted["covariance"], expected)
    assert predicted["log_odds"] == pytest.approx(np.log(0.4 / 0.6))


def test_without_numba_the_tracker_warns_and_still_tracks():
    program = """
import sys
sys.modules["numba"] = None
from dep_ros.simulation.scenarios import simulate
from dep_ros.scoring.score import score_simulation
from dep_ros.config.network import node_settings
from dep_ros.offline.runner import run_network
run = simulate("plaza", 0, sensors=3, steps=6)
print(score_simulation(run, run_network(node_settings(run.network), run.scans)).recall)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Warning") == 1
    assert "numba is missing" in done.stderr
    assert float(done.stdout) > 0.6
