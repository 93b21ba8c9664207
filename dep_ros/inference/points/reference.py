"""The paper's sampler in plain NumPy: the kernel's test oracle, and its stand-in without numba."""

import numpy as np

from dep_ros.inference.records import Records


def sample_tilted(views: Records, edges: Records, sweeps: int, burn_in: int, seed: int) -> None:
    """Fill in each view's `tilted`, as `gibbs.sample_tilted` does."""
    rng = np.random.default_rng(seed)
    cavity_precision = np.linalg.inv(views["cavity"][:, [[2, 3], [3, 4]]])
    shape = (len(views), int(edges["point"].max(initial=-1)) + 1)  # tracks × points
    pairs = edges["view"], edges["point"]
    offsets, (precision, peak, odds) = np.zeros((*shape, 2)), np.zeros((3, *shape))
    offsets[pairs] = np.column_stack([edges["x"], edges["y"]])
    precision[pairs], peak[pairs], odds[pairs] = edges["precision"], edges["peak"], edges["odds"]

    means, covariances = [], []
    for _ in range(sweeps):
        # θ | X, with one uniform draw a point.
        rivals = views["weight"][:, None] * odds
        before = 1 + np.cumsum(rivals, axis=0) - rivals
        mark = rng.random(shape[1]) * (1 + rivals.sum(axis=0) - rivals + odds) - before
        claimed = precision * ((mark >= 0) & (mark < odds))
        # X | θ.
        covariance = np.linalg.inv(cavity_precision + claimed.sum(1)[:, None, None] * np.eye(2))
        mean = np.einsum("kab,kj,kjb->ka", covariance, claimed, offsets)
        noise = np.einsum("kab,kb->ka", np.linalg.cholesky(covariance), rng.normal(size=mean.shape))
        distances = ((offsets - (mean + noise)[:, None]) ** 2).sum(axis=2)
        odds = peak * np.exp(-0.5 * precision * distances)
        means.append(mean)
        covariances.append(covariance)

    mean = np.mean(means[burn_in:], axis=0)
    spread = np.array(means[burn_in:]) - mean
    covariance = np.mean(covariances[burn_in:] + spread[..., None] * spread[..., None, :], axis=0)
    views["tilted"] = np.column_stack([mean, covariance[:, [0, 0, 1], [0, 1, 1]]])
