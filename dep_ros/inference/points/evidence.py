"""How much a scan speaks for each track's existence.

    Z = ∫ cavity(x) · [1 − p + p·exp(−Λ) ∏ⱼ (1 + Λ·N(yⱼ; x, R) / cⱼ)] dx

p is the chance that the sensor sees the object at all. cⱼ is the clutter density plus what the
other tracks put at yⱼ, each judged without that point, as in belief propagation: otherwise two
tracks on one object would each take the full credit for it.
"""

import math

import numpy as np

from dep_ros.inference.gaussian import decay, invert, probability, quadratic, square_root, unpack
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.points.gating import edge_ranges
from dep_ros.inference.records import Floats, Record, Records

_NODES = 32
_WIDENING = 1.25  # of the matched Gaussian's deviations, so that the nodes cover its tails
_RESCALE = 1e100


def _spiral() -> Floats:
    """Evenly spread stand-ins for draws from a standard 2-D normal, in opposite pairs."""
    index = np.arange(_NODES // 2)
    radius = np.sqrt(-2 * np.log(1 - (index + 0.5) / len(index)))
    half = radius * np.exp(1j * index * math.pi * (math.sqrt(5) - 1) / 2)
    return np.array([np.r_[half.real, -half.real], np.r_[half.imag, -half.imag]])


_SPIRAL = _spiral()
_INVERSE_HEIGHTS = np.exp(0.5 * (_SPIRAL**2).sum(axis=0))


@kernel
def weigh(views: Records, edges: Records) -> None:
    """Fill in each view's `log_evidence`, `visible`, `points` and `weight`, and `owned`."""
    starts, point_count = edge_ranges(views, edges)
    intensity = np.zeros(len(edges))  # what each track puts at each of its points, over clutter
    total = np.zeros(point_count)
    rivals = np.zeros(point_count, np.int64)
    for e in range(len(edges)):
        edge = edges[e]
        intensity[e] = views[edge["view"]]["weight"] * edge["odds"]
        total[edge["point"]] += intensity[e]
        rivals[edge["point"]] += 1

    most = 0
    for k in range(len(views)):
        most = max(most, starts[k + 1] - starts[k])
    scratch = np.empty((most + 4, _NODES))
    # Youngest first, so that of two tracks on one object it is the younger that yields.
    for sweep in range(2):
        for k in range(len(views) - 1, -1, -1):
            own = slice(starts[k], starts[k + 1])
            contested = False
            for edge in edges[own]:
                contested |= rivals[edge["point"]] > 1
            if not views[k]["hopeless"] and (sweep == 0 or contested):
                _weigh_track(views[k], edges[own], intensity[own], total, scratch)


@helper
def _weigh_track(
    view: Record, edges: Records, intensity: Floats, total: Floats, scratch: Floats
) -> None:
    """Integrate for one track, then renew what it puts at its points.

    The terms with no point and with one have closed forms. Importance nodes from the matched
    Gaussian take the rest.
    """
    x, y, weights, product, ratios = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4:]
    nodes = _NODES if len(edges) > 1 else 0
    if nodes:
        _place_nodes(view, x, y, weights)
    for s in range(nodes):
        product[s] = 1.0

    # Many points would overflow the product, so sums are kept in units of 1 / `unit`.
    unit, log_unit, bound, singles = 1.0, 0.0, 1.0, 0.0
    for e in range(len(edges)):
        edge = edges[e]
        total[edge["point"]] = max(total[edge["point"]] - intensity[e], 0.0)
        background = 1.0 + total[edge["point"]]
        peak, point_x, point_y = edge["peak"] / background, edge["x"], edge["y"]
        jxx, jxy, jyy = 0.5 * edge["jxx"], 0.5 * edge["jxy"], 0.5 * edge["jyy"]
        sampled = 0.0
        for s in range(nodes):
            ratio = peak * decay(quadratic(jxx, jxy, jyy, x[s] - point_x, y[s] - point_y))
            ratios[e, s] = ratio
            product[s] *= 1.0 + ratio
            sampled += weights[s] * ratio
        singles += edge["odds"] / background - sampled
        bound *= 1.0 + peak
        if bound > _RESCALE and nodes:
            largest, bound = 0.0, 1.0
            for s in range(nodes):
                largest = max(largest, product[s])
            for s in range(nodes):
                product[s] /= largest
            unit, log_unit = unit / largest, log_unit - math.log(largest)
    integral = unit * (1.0 + singles)
    for s in range(nodes):
        integral += weights[s] * (product[s] - unit)

    chance = min(view["in_view"] * view["responsive"], 1.0 - 1e-12)
    log_seen = math.log(max(chance, 1e-300)) - view["rate"] + math.log(integral) - log_unit
    log_unseen = math.log1p(-chance)
    gap = log_seen - log_unseen
    view["log_evidence"] = max(log_seen, log_unseen) + math.log1p(math.exp(-abs(gap)))
    view["visible"] = probability(gap)
    view["weight"] = view["visible"] * probability(view["log_odds"] + view["log_evidence"])

    view["points"] = 0.0
    for e in range(len(edges)):
        edge = edges[e]
        background = 1.0 + total[edge["point"]]
        owned, disowned = unit * edge["odds"] / background, unit
        for s in range(nodes):
            others = weights[s] * (product[s] / (1.0 + ratios[e, s]) - unit)
            owned += others * ratios[e, s]
            disowned += others
        edge["owned"] = owned / (owned + disowned)
        view["points"] += edge["owned"]
        # The odds that the point is this track's, times what else could explain it.
        absent = max(1.0 - view["weight"], 0.0) * (owned + disowned)
        odds = view["weight"] * owned / (absent + view["weight"] * disowned)
        intensity[e] = min(background * odds, edge["peak"])
        total[edge["point"]] += intensity[e]


@helper
def _place_nodes(view: Record, x: Floats, y: Floats, weights: Floats) -> None:
    """Spread the nodes over the matched Gaussian, with weights that integrate the cavity."""
    mean_x, mean_y, xx, xy, yy = unpack(view["tilted"])
    a, b, c = square_root(xx, xy, yy)
    a, b, c = a * _WIDENING, b * _WIDENING, c * _WIDENING
    _, _, xx, xy, yy = unpack(view["cavity"])
    ixx, ixy, iyy = invert(xx, xy, yy)
    scale = a * c / math.sqrt(xx * yy - xy * xy) / _NODES
    for s in range(_NODES):
        x[s] = mean_x + a * _SPIRAL[0, s]
        y[s] = mean_y + b * _SPIRAL[0, s] + c * _SPIRAL[1, s]
        cavity = decay(0.5 * quadratic(ixx, ixy, iyy, x[s], y[s]))
        weights[s] = scale * cavity * _INVERSE_HEIGHTS[s]
