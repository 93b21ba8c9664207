"""The Rao-Blackwellised Gibbs sampler for the tilted distribution (Li et al., section III-C).

`reference.py` has the same equations in plain NumPy. Here each loop runs over flat arrays.
"""

from statistics import NormalDist

import numpy as np

from dep_ros.inference.gaussian import decay, invert, quadratic, square_root, store, unpack
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.points.gating import edge_ranges
from dep_ros.inference.records import Records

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
    """Fill in each view's `tilted`, unless it is `exact`, with the moments of the sampled mixture.

    A track's Gaussian is conditional on its giving points, so it claims a point with its full
    odds, against rivals whose odds are scaled by their `weight`. With all weights 1, this is the
    paper's categorical draw.
    """
    starts, point_count = edge_ranges(views, edges)
    track_count, edge_count = len(views), len(edges)

    per_track = np.zeros((15, track_count))
    cavity, gained, state, moments = per_track[:3], per_track[3:8], per_track[8:10], per_track[10:]
    for k in range(track_count):
        _, _, xx, xy, yy = unpack(views[k]["cavity"])
        cavity[0, k], cavity[1, k], cavity[2, k] = invert(xx, xy, yy)

    per_edge = np.zeros((10, edge_count))
    x, y, jxx, jxy, jyy = per_edge[0], per_edge[1], per_edge[2], per_edge[3], per_edge[4]
    peak, weight, odds = per_edge[5], per_edge[6], per_edge[7]
    before, exponent = per_edge[8], per_edge[9]
    # Unsigned indices spare numba a check for negative ones.
    owner, point = np.empty(edge_count, np.uint32), np.empty(edge_count, np.uint32)
    for e in range(edge_count):
        edge = edges[e]
        owner[e], point[e], weight[e] = edge["view"], edge["point"], views[edge["view"]]["weight"]
        x[e], y[e], peak[e] = edge["x"], edge["y"], edge["peak"]
        jxx[e], jxy[e], jyy[e] = edge["jxx"], edge["jxy"], edge["jyy"]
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
            claimed, k = 1.0 * ((mark >= 0.0) & (mark < odds[e])), owner[e]
            gained[0, k] += claimed * (jxx[e] * x[e] + jxy[e] * y[e])
            gained[1, k] += claimed * (jxy[e] * x[e] + jyy[e] * y[e])
            gained[2, k] += claimed * jxx[e]
            gained[3, k] += claimed * jxy[e]
            gained[4, k] += claimed * jyy[e]

        # X | θ: a Kalman update. Its moments, not the draw, go into the mixture.
        kept = 1.0 if sweep >= burn_in else 0.0
        for k in range(track_count):
            if starts[k] == starts[k + 1]:
                continue
            xx, xy, yy = invert(
                cavity[0, k] + gained[2, k],
                cavity[1, k] + gained[3, k],
                cavity[2, k] + gained[4, k],
            )
            mx, my = xx * gained[0, k] + xy * gained[1, k], xy * gained[0, k] + yy * gained[1, k]
            for i in range(5):
                gained[i, k] = 0.0
            moments[0, k] += kept * mx
            moments[1, k] += kept * my
            moments[2, k] += kept * (xx + mx * mx)
            moments[3, k] += kept * (xy + mx * my)
            moments[4, k] += kept * (yy + my * my)
            bits = _random_bits(seed + k)
            u, v = _QUANTILES[bits & 4095], _QUANTILES[(bits >> 12) & 4095]
            a, b, c = square_root(xx, xy, yy)
            state[0, k], state[1, k] = mx + a * u, my + b * u + c * v
        seed += track_count

        for e in range(edge_count):
            dx, dy = x[e] - state[0, owner[e]], y[e] - state[1, owner[e]]
            exponent[e] = 0.5 * quadratic(jxx[e], jxy[e], jyy[e], dx, dy)
        for e in range(edge_count):
            odds[e] = peak[e] * decay(exponent[e])

    share = 1.0 / (sweeps - burn_in)
    for k in range(track_count):
        if starts[k] < starts[k + 1]:
            mx, my = share * moments[0, k], share * moments[1, k]
            xx, yy = share * moments[2, k] - mx * mx, share * moments[4, k] - my * my
            store(views[k]["tilted"], (mx, my, xx, share * moments[3, k] - mx * my, yy))
        elif not views[k]["exact"]:
            _, _, xx, xy, yy = unpack(views[k]["cavity"])
            store(views[k]["tilted"], (0.0, 0.0, xx, xy, yy))
