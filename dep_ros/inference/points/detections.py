"""The tilted distribution for a sensor that gives at most one point an object, as detectors do.

Two points then mean two objects, which the Poisson model can't know, and which tells people in a
crowd apart. A Gibbs chain would stick, since it can't swap two points, so the associations are
found by belief propagation (Williams and Lau, 2014), and the moments in closed form.
"""

import math

import numpy as np

from dep_ros.inference.gaussian import invert, probability, store, unpack
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.points.gating import edge_ranges
from dep_ros.inference.records import Floats, Record, Records

_MAX_DETECTION = 0.95
_SWEEPS = 6


@kernel
def weigh_detections(views: Records, edges: Records) -> None:
    """Fill in all that `sample_tilted` and `weigh` do. A view's rate is its chance of detection."""
    starts, point_count = edge_ranges(views, edges)
    intensity, total = np.zeros(len(edges)), np.zeros(point_count)
    shares = np.zeros(len(edges))
    for e in range(len(edges)):
        intensity[e] = views[edges[e]["view"]]["weight"] * edges[e]["odds"]
        total[edges[e]["point"]] += intensity[e]

    for sweep in range(_SWEEPS):
        for k in range(len(views) - 1, -1, -1):  # youngest first, so that it is the one to yield
            view = views[k]
            if view["hopeless"]:
                continue
            detection = min(view["rate"], _MAX_DETECTION)
            scale, integral = detection / view["rate"], 1.0 - detection
            for e in range(starts[k], starts[k + 1]):
                j = edges[e]["point"]
                total[j] = max(total[j] - intensity[e], 0.0)
                shares[e] = scale * edges[e]["odds"] / (1.0 + total[j])
                integral += shares[e]

            chance = view["in_view"] * view["responsive"]
            present = chance * probability(view["log_odds"])
            for e in range(starts[k], starts[k + 1]):
                without = 1.0 - present + present * max(integral - shares[e], 1.0 - detection)
                intensity[e] = present * scale * edges[e]["odds"] / without
                total[edges[e]["point"]] += intensity[e]
            if sweep == _SWEEPS - 1:
                evidence = 1.0 - chance + chance * integral
                view["log_evidence"] = math.log(evidence)
                view["visible"] = chance * integral / evidence
                exists = probability(view["log_odds"] + view["log_evidence"])
                view["weight"] = view["visible"] * exists
                own = slice(starts[k], starts[k + 1])
                _match(view, edges[own], shares[own], 1.0 - detection)


@helper
def _match(view: Record, edges: Records, shares: Floats, miss: float) -> None:
    """The moments of the mixture of the cavity and its Kalman update with each point.

    The weights are squared. Averaging over every possible association draws neighbouring tracks
    together until they merge, and leaning towards the likeliest keeps them apart.
    """
    plain, squared = 0.0, miss * miss
    for share in shares:
        plain, squared = plain + share, squared + share * share
    view["points"] = plain / (plain + miss)
    _, _, cxx, cxy, cyy = unpack(view["cavity"])
    ixx, ixy, iyy = invert(cxx, cxy, cyy)
    share = miss * miss / squared
    x, y, xx, xy, yy = 0.0, 0.0, share * cxx, share * cxy, share * cyy
    for e in range(len(edges)):
        edge, share = edges[e], shares[e] ** 2 / squared
        edge["owned"] = shares[e] / (plain + miss)
        pxx, pxy, pyy = invert(ixx + edge["jxx"], ixy + edge["jxy"], iyy + edge["jyy"])
        hx = edge["jxx"] * edge["x"] + edge["jxy"] * edge["y"]
        hy = edge["jxy"] * edge["x"] + edge["jyy"] * edge["y"]
        dx, dy = pxx * hx + pxy * hy, pxy * hx + pyy * hy
        x, y = x + share * dx, y + share * dy
        xx, xy = xx + share * (pxx + dx * dx), xy + share * (pxy + dx * dy)
        yy += share * (pyy + dy * dy)
    store(view["tilted"], (x, y, xx - x * x, xy - x * y, yy - y * y))
