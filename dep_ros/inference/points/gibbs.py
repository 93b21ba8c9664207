"""The Rao-Blackwellised Gibbs sampler for the tilted distribution (Li et al., section III-C).

`reference.py` has the same equations in plain NumPy. Here each track works along its cavity's
principal axes, where every conditional is diagonal, and each loop runs over flat arrays.
"""

import math
from statistics import NormalDist

import numpy as np

from dep_ros.inference.gaussian import decay, eigen, store, transform, unpack
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.points.gating import edge_ranges
from dep_ros.inference.records import Floats, Records

# Normal draws are look-ups among equally likely quantiles, scaled to unit variance.
_QUANTILES = np.array([NormalDist().inv_cdf((i + 0.5) / 4096) for i in range(4096)])
_QUANTILES /= _QUANTILES.std()


@helper
def _random_bits(counter: int) -> int:
    """32 random bits for each value of a counter (the SplitMix64 finaliser)."""
    z = np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(z >> np.uint64(32)))


@kernel
def sample_tilted(views: Records, edges: Records, sweeps: int, burn_in: int, seed: int) -> None:
    """Fill in each view's `tilted` with the mean and covariance of the sampled mixture.

    A track's Gaussian is conditional on its giving points, so it claims a point with its full
    odds, against rivals whose odds are scaled by their `weight`. With all weights 1, this is the
    paper's categorical draw.
    """
    starts, point_count = edge_ranges(views, edges)
    track_count, edge_count = len(views), len(edges)

    per_track = np.zeros((15, track_count))
    cosine, sine, cavity_u, cavity_v = per_track[0], per_track[1], per_track[2], per_track[3]
    gained, pull_u, pull_v = per_track[4], per_track[5], per_track[6]
    state_u, state_v, moments = per_track[7], per_track[8], per_track[9:]
    for k in range(track_count):
        _, _, xx, xy, yy = unpack(views[k]["cavity"])
        major, minor, cosine[k], sine[k] = eigen(xx, xy, yy)
        cavity_u[k], cavity_v[k] = 1.0 / major, 1.0 / max(minor, 1e-12 * major)

    per_edge = np.zeros((8, edge_count))
    u, v, precision, peak = per_edge[0], per_edge[1], per_edge[2], per_edge[3]
    weight, odds, before, exponent = per_edge[4], per_edge[5], per_edge[6], per_edge[7]
    # Unsigned indices spare numba a check for negative ones.
    owner, point = np.empty(edge_count, np.uint32), np.empty(edge_count, np.uint32)
    for e in range(edge_count):
        edge = edges[e]
        k = edge["view"]
        owner[e], point[e], weight[e] = k, edge["point"], views[k]["weight"]
        u[e] = cosine[k] * edge["x"] + sine[k] * edge["y"]
        v[e] = cosine[k] * edge["y"] - sine[k] * edge["x"]
        precision[e], peak[e] = edge["precision"], edge["peak"]
        odds[e] = edge["odds"]  # the chain starts from the predictive association

    total, draw = np.empty(point_count), np.empty(point_count)
    for sweep in range(sweeps):
        # θ | X: each point goes to clutter, whose odds are 1, or to a track.
        for j in range(point_count):
            total[j], draw[j] = 1.0, _random_bits(seed + j) * 2.0**-32
        seed += point_count
        for e in range(edge_count):
            before[e] = total[point[e]]
            total[point[e]] += weight[e] * odds[e]
        for e in range(edge_count):
            mark = draw[point[e]] * (total[point[e]] + (1.0 - weight[e]) * odds[e]) - before[e]
            claimed = precision[e] * ((mark >= 0.0) & (mark < odds[e]))
            gained[owner[e]] += claimed
            pull_u[owner[e]] += claimed * u[e]
            pull_v[owner[e]] += claimed * v[e]

        # X | θ: a Kalman update. Its moments, not the draw, go into the mixture.
        kept = 1.0 if sweep >= burn_in else 0.0
        for k in range(track_count):
            if starts[k] == starts[k + 1]:
                continue
            variance_u, variance_v = 1 / (cavity_u[k] + gained[k]), 1 / (cavity_v[k] + gained[k])
            mean_u, mean_v = variance_u * pull_u[k], variance_v * pull_v[k]
            gained[k] = pull_u[k] = pull_v[k] = 0.0
            moments[0, k] += kept * mean_u
            moments[1, k] += kept * mean_v
            moments[2, k] += kept * (variance_u + mean_u * mean_u)
            moments[3, k] += kept * mean_u * mean_v
            moments[4, k] += kept * (variance_v + mean_v * mean_v)
            bits = _random_bits(seed + k)
            state_u[k] = mean_u + math.sqrt(variance_u) * _QUANTILES[bits & 4095]
            state_v[k] = mean_v + math.sqrt(variance_v) * _QUANTILES[(bits >> 12) & 4095]
        seed += track_count

        for e in range(edge_count):
            du, dv = u[e] - state_u[owner[e]], v[e] - state_v[owner[e]]
            exponent[e] = 0.5 * precision[e] * (du * du + dv * dv)
        for e in range(edge_count):
            odds[e] = peak[e] * decay(exponent[e])

    for k in range(track_count):
        if starts[k] == starts[k + 1]:
            _, _, xx, xy, yy = unpack(views[k]["cavity"])
            store(views[k]["tilted"], (0.0, 0.0, xx, xy, yy))
        else:
            _match(moments[:, k], sweeps - burn_in, cosine[k], sine[k], views[k]["tilted"])


@helper
def _match(sums: Floats, samples: int, cosine: float, sine: float, tilted: Floats) -> None:
    """Turn summed moments along the principal axes into a mean and covariance in x and y."""
    u, v = sums[0] / samples, sums[1] / samples
    uu, uv, vv = sums[2] / samples - u * u, sums[3] / samples - u * v, sums[4] / samples - v * v
    xx, xy, yy = transform(uu, uv, vv, cosine, -sine, sine, cosine)
    store(tilted, (cosine * u - sine * v, sine * u + cosine * v, xx, xy, yy))
