import numpy as np
import pytest
from small_problems import enumerate_associations, make_edges, make_views, poisson, tilted_moments

from dep_ros.inference.gaussian import decay
from dep_ros.inference.points import gibbs, reference
from dep_ros.inference.points.detections import weigh_detections
from dep_ros.inference.points.evidence import weigh
from dep_ros.inference.points.origins import sum_origins

MEANS = [[0.0, 0.0], [2.0, 0.5]]
COVARIANCES = [[[2.0, 0.8], [0.8, 1.0]], [[0.7, -0.3], [-0.3, 1.5]]]
RATES, NOISES, CLUTTER = [2.0, 1.0], [1.0, 0.6], 0.05


def some_points(seed, count=5):
    return np.random.default_rng(seed).normal([1.0, 0.0], 1.3, (count, 2))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("sampler", "sweeps", "tolerance"), [(gibbs, 200_000, 0.015), (reference, 4_000, 0.12)]
)
def test_the_sampler_matches_exact_enumeration(sampler, sweeps, tolerance, seed):
    points, views = some_points(seed), make_views(MEANS, COVARIANCES, RATES, NOISES)
    sampler.sample_tilted(views, make_edges(views, points, CLUTTER), sweeps, 10, seed)
    _, *exact = enumerate_associations(MEANS, COVARIANCES, poisson(RATES), NOISES, points, CLUTTER)
    for sampled, expected in zip(tilted_moments(views), exact, strict=True):
        np.testing.assert_allclose(sampled, expected, atol=tolerance)


def test_the_kernel_agrees_with_the_reference_on_doubtful_tracks():
    views = make_views(MEANS, COVARIANCES, RATES, NOISES, log_odds=np.array([-2.0, 0.5]))
    edges, oracle = make_edges(views, some_points(7, 8), CLUTTER), views.copy()
    gibbs.sample_tilted(views, edges, 100_000, 10, 0)
    reference.sample_tilted(oracle, edges, 8_000, 10, 0)
    np.testing.assert_allclose(views["tilted"], oracle["tilted"], atol=0.08)


def test_a_track_with_no_point_near_it_keeps_its_cavity():
    views = make_views(MEANS, COVARIANCES, RATES, NOISES)
    edges = make_edges(views, [[500.0, 500.0]], CLUTTER)
    gibbs.sample_tilted(views, edges, 60, 10, 0)
    weigh(views, edges)
    np.testing.assert_array_equal(tilted_moments(views)[1], COVARIANCES)
    np.testing.assert_allclose(views["log_evidence"], np.negative(RATES))


@pytest.mark.parametrize("count", [1, 2, 5, 8])
@pytest.mark.parametrize("responsive", [1.0, 0.7])
def test_evidence_matches_exact_enumeration(count, responsive):
    points, one = some_points(count, count), (MEANS[:1], COVARIANCES[:1])
    views = make_views(*one, RATES[:1], NOISES[:1], responsive=responsive)
    edges = make_edges(views, points, CLUTTER)
    gibbs.sample_tilted(views, edges, 60, 10, 0)
    weigh(views, edges)
    seen, *_ = enumerate_associations(*one, poisson(RATES), NOISES, points, CLUTTER)
    exact = np.log(1 - responsive + responsive * seen)
    assert views["log_evidence"][0] == pytest.approx(exact, abs=0.06)


def test_evidence_survives_a_thousand_points_on_one_object():
    points = np.random.default_rng(0).normal(0, 1, (1000, 2))
    views = make_views([[0, 0]], [np.eye(2)], [1000.0], [1.0])
    edges = make_edges(views, points, 1e-4)
    gibbs.sample_tilted(views, edges, 60, 10, 0)
    weigh(views, edges)
    log_odds = np.log(1000 / (2 * np.pi * 1e-4)) - 0.5 * ((points - points.mean(0)) ** 2).sum(1)
    assert views["log_evidence"][0] == pytest.approx(log_odds.sum() - 1000 - np.log(1001), abs=0.5)
    assert views["points"][0] == pytest.approx(1000, abs=0.1)


def test_of_two_candidates_on_one_cluster_only_one_is_confirmed():
    views = make_views([[0, 0], [0.5, 0]], [np.eye(2)] * 2, [5.0] * 2, [1.0] * 2, log_odds=-9.0)
    edges = make_edges(views, np.random.default_rng(0).normal(0, 1, (6, 2)), 1e-4)
    for seed in range(3):
        gibbs.sample_tilted(views, edges, 60, 10, seed)
        weigh(views, edges)
    assert sorted(views["weight"]) == pytest.approx([0, 1], abs=0.01)


def test_a_detectors_evidence_matches_exact_enumeration():
    # The tracks share one point, so the graph is a tree and belief propagation is exact.
    means, covariances, points = [[0, 0], [3, 0]], [np.eye(2)] * 2, [[1.0, 0.5]]
    views = make_views(means, covariances, [0.6, 0.6], [1.0, 1.0])
    weigh_detections(views, make_edges(views, points, CLUTTER))

    def total(objects):
        chosen = [means[k] for k in objects], covariances
        weight = lambda _, n: (0.4, 0.6)[n]  # noqa: E731
        return enumerate_associations(*chosen, weight, [1.0, 1.0], points, CLUTTER)[0]

    exact = [total([0, 1]) / total([1]), total([0, 1]) / total([0])]
    np.testing.assert_allclose(np.exp(views["log_evidence"]), exact, rtol=1e-6)


def test_a_detectors_sure_point_is_a_kalman_update():
    views = make_views(MEANS[:1], COVARIANCES[:1], [0.9], [0.5])
    weigh_detections(views, make_edges(views, [[1.0, -1.0]], 1e-9))
    sure = lambda _, n: float(n == 1)  # noqa: E731
    _, *exact = enumerate_associations(MEANS[:1], COVARIANCES[:1], sure, [0.5], [[1, -1]], 1.0)
    for found, expected in zip(tilted_moments(views), exact, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("origin", [0.0, -6.4e6])
def test_gating_finds_what_a_full_search_finds(origin):
    rng = np.random.default_rng(0)
    points = np.vstack([rng.uniform(-100, 100, (3000, 2)), [[1e7, -1e7]]]) + origin
    means, variances = rng.uniform(-100, 100, (20, 2)) + origin, np.geomspace(0.1, 1e4, 20)
    views = make_views(means, variances[:, None, None] * np.eye(2), 1.0, 1.0)
    edges = make_edges(views, points, 1e3)  # so much clutter that the gate is at its narrowest
    distances = ((points - means[:, None]) ** 2).sum(axis=2) / (variances[:, None] + 1)
    np.testing.assert_array_equal(
        np.bincount(edges["view"], minlength=20), (distances <= 3.5**2).sum(axis=1)
    )


def test_decay_is_the_exponential():
    exponents = np.linspace(0, 40, 401)
    np.testing.assert_allclose([decay(x) for x in exponents], np.exp(-exponents), rtol=1e-4)


@pytest.mark.parametrize(("count", "clutter"), [(1, 0.05), (3, 0.05), (6, 0.05), (9, 1e-5)])
def test_the_sum_over_a_lone_tracks_origins_matches_exact_enumeration(count, clutter):
    points, one = some_points(count, count), (MEANS[:1], COVARIANCES[:1])
    views = make_views(*one, RATES[:1], NOISES[:1])
    assert len(sum_origins(views, make_edges(views, points, clutter))) == 0
    _, *exact = enumerate_associations(*one, poisson(RATES), NOISES, points, clutter)
    for summed, expected in zip(tilted_moments(views), exact, strict=True):
        np.testing.assert_allclose(summed, expected, atol=0.01)


def test_shared_points_and_many_doubtful_ones_are_left_to_the_sampler():
    means = [*MEANS, [50.0, 0.0], [100.0, 0.0]]
    views = make_views(means, COVARIANCES * 2, RATES * 2, NOISES * 2)
    points = np.vstack([some_points(0), some_points(1, 12) + np.array([49, 0]), [[100, 0]]])
    left = sum_origins(views, make_edges(views, points, CLUTTER))
    assert (set(left["view"]), views["exact"].tolist()) == ({0, 1, 2}, [False] * 3 + [True])
