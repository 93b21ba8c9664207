"""The paper's sampler in plain NumPy: the kernel's test oracle, and its stand-in without numba."""

import numpy as np

from dep_ros.inference.records import Records

_SQUARE = np.array([[0, 1], [1, 2]])


def sample_tilted(views: Records, edges: Records, sweeps: int, burn_in: int, seed: int) -> None:
    """Fill in each view's `tilted`, as `gibbs.sample_tilted` does."""
    rng = np.random.default_rng(seed)
    cavity_precision = np.linalg.inv(views["cavity"][:, 2:][:, _SQUARE])
    shape = (len(views), int(edges["point"].max(initial=-1)) + 1)  # tracks × points
    pairs = edges["view"], edges["point"]
    offsets, (peak, odds) = np.zeros((*shape, 2)), np.zeros((2, *shape))
    precision = np.zeros((*shape, 2, 2))
    offsets[pairs] = np.column_stack([edges["x"], edges["y"]])
    precision[pairs] = np.column_stack([edges[n] for n in ("jxx", "jxy", "jyy")])[:, _SQUARE]
    peak[pairs], odds[pairs] = edges["peak"], edges["odds"]

    means, covariances = [], []
    for _ in range(sweeps):
        # θ | X, with one uniform draw a point.
        rivals = views["weight"][:, None] * odds
        before = 1 + np.cumsum(rivals, axis=0) - rivals
        mark = rng.random(shape[1]) * (1 + rivals.sum(axis=0) - rivals + odds) - before
        claimed = precision * ((mark >= 0) & (mark < odds))[..., None, None]
        # X | θ.
        covariance = np.linalg.inv(cavity_precision + claimed.sum(axis=1))
        mean = np.einsum("kab,kjbc,kjc->ka", covariance, claimed, offsets)
        noise = np.einsum("kab,kb->ka", np.linalg.cholesky(covariance), rng.normal(size=mean.shape))
        gaps = offsets - (mean + noise)[:, None]
        odds = peak * np.exp(-0.5 * np.einsum("kja,kjab,kjb->kj", gaps, precision, gaps))
        means.append(mean)
        covariances.append(covariance)

    mean = np.mean(means[burn_in:], axis=0)
    spread = np.array(means[burn_in:]) - mean
    covariance = np.mean(covariances[burn_in:] + spread[..., None] * spread[..., None, :], axis=0)
    tilted = np.column_stack([mean, covariance[:, [0, 0, 1], [0, 1, 1]]])
    views["tilted"][~views["exact"]] = tilted[~views["exact"]]
