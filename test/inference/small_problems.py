"""Problems small enough to solve exactly, with none of the product's mathematics."""

import itertools

import numpy as np
from scipy.stats import multivariate_normal

from dep_ros.inference.points.gating import build_grid, gate
from dep_ros.inference.points.views import VIEW
from dep_ros.inference.records import FIRST_BORN_ID


def make_views(means, covariances, rates, noises, *, responsive=1.0, log_odds=30.0):
    views = np.zeros(len(means), VIEW)
    views["id"] = FIRST_BORN_ID + np.arange(len(means))
    flat = np.asarray(covariances, float)[:, [0, 0, 1], [0, 1, 1]]
    views["prior"] = views["cavity"] = np.column_stack([means, flat])
    views["rate"], views["noise"], views["log_odds"] = rates, noises, log_odds
    views["in_view"], views["responsive"] = 1.0, responsive
    views["weight"] = responsive / (1 + np.exp(-views["log_odds"]))
    return views


def make_edges(views, points, clutter):
    return gate(views, build_grid(np.array(points, float).reshape(-1, 2), 5.0), clutter)


def tilted_moments(views):
    return views["cavity"][:, :2] + views["tilted"][:, :2], views["tilted"][:, [[2, 3], [3, 4]]]


def condition(mean, covariance, points, noise):
    """The likelihood of some points, and the Gaussian given them, by Kalman updates."""
    mean, covariance, likelihood = np.array(mean, float), np.array(covariance, float), 1.0
    for point in points:
        innovation = covariance + noise * np.eye(2)
        likelihood *= multivariate_normal.pdf(point, mean, innovation)
        gain = covariance @ np.linalg.inv(innovation)
        mean, covariance = mean + gain @ (point - mean), covariance - gain @ covariance
    return likelihood, mean, covariance


def enumerate_associations(means, covariances, count_weight, noises, points, clutter):
    """The total weight, and each object's moments. `count_weight(k, n)` is p(n)·n!."""
    points, total = np.array(points, float), 0.0
    first, second = np.zeros((len(means), 2)), np.zeros((len(means), 2, 2))
    for origins in map(np.array, itertools.product(range(-1, len(means)), repeat=len(points))):
        weight, posteriors = 1.0, []
        for k in range(len(means)):
            own = points[origins == k]
            likelihood, *posterior = condition(means[k], covariances[k], own, noises[k])
            weight *= count_weight(k, len(own)) * likelihood / clutter ** len(own)
            posteriors.append(posterior)
        total += weight
        first += weight * np.array([m for m, _ in posteriors])
        second += weight * np.array([c + np.outer(m, m) for m, c in posteriors])
    first /= total
    return total, first, second / total - first[:, :, None] * first[:, None]


def poisson(rates):
    return lambda k, n: np.exp(-rates[k]) * rates[k] ** n
