"""The tilted moments with no sampling, for the tracks whose points' origins are in little doubt.

A track that shares no point with another is a sum over the subsets of its points. Most points are
plainly its own, which leaves few enough subsets to add up.
"""

import math

import numpy as np

from dep_ros.inference.gaussian import Five, invert, quadratic, store, unpack
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.points.gating import edge_ranges
from dep_ros.inference.records import Floats, Record, Records

_MOST_IN_DOUBT = 6  # points; with more, the sampler is quicker
_PLAIN = 40.0  # odds, for or against, past which a point's origin is not in doubt


@kernel
def sum_origins(views: Records, edges: Records) -> Records:
    """Fill in `tilted` and set `exact` where that can be done. Returns the other views' edges."""
    starts, point_count = edge_ranges(views, edges)
    claims = np.zeros(point_count, np.int64)
    for edge in edges:
        claims[edge["point"]] += edge["odds"] * _PLAIN > 1.0
    table = np.empty((1 << _MOST_IN_DOUBT, 6))
    doubtful = np.empty(_MOST_IN_DOUBT, np.int64)
    left, count = np.empty(len(edges), edges.dtype), 0
    for k in range(len(views)):
        own, alone = edges[starts[k] : starts[k + 1]], True
        for edge in own:
            alone &= claims[edge["point"]] <= (edge["odds"] * _PLAIN > 1.0)
        views[k]["exact"] = alone and _sum_track(views[k], own, doubtful, table)
        if not views[k]["exact"]:
            for e in range(len(own)):
                left[count + e] = own[e]
            count += len(own)
    return left[:count]


@helper
def _sum_track(view: Record, edges: Records, doubtful: Records, table: Floats) -> bool:
    """Gaussians are (hx, hy, Jxx, Jxy, Jyy) here, so that a point's factor is added."""
    _, _, xx, xy, yy = unpack(view["cavity"])
    if len(edges) == 0:
        store(view["tilted"], (0.0, 0.0, xx, xy, yy))
        return True
    jxx, jxy, jyy = invert(xx, xy, yy)
    base = 0.0, 0.0, jxx, jxy, jyy
    likely = base
    is_crowded = len(edges) > _MOST_IN_DOUBT
    if is_crowded:
        for edge in edges:
            likely = _with(likely, edge, 1.0 * (edge["odds"] > 1.0))
    count = 0
    for e in range(len(edges)):
        edge = edges[e]
        if is_crowded and edge["odds"] > 1.0 and _odds(_with(likely, edge, -1.0), edge) > _PLAIN:
            base = _with(base, edge, 1.0)
        elif count == _MOST_IN_DOUBT:
            return False
        else:
            doubtful[count] = e
            count += 1

    # About the base's mean, so that no exponent grows with the number of plain points.
    x0, y0, _, _, _ = _moments(base)
    table[0, 0] = table[0, 1] = table[0, 5] = 0.0
    table[0, 2], table[0, 3], table[0, 4] = base[2], base[3], base[4]
    for bit in range(count):
        edge = edges[doubtful[bit]]
        jxx, jxy, jyy = edge["jxx"], edge["jxy"], edge["jyy"]
        dx, dy = edge["x"] - x0, edge["y"] - y0
        log_peak = math.log(edge["peak"]) - 0.5 * quadratic(jxx, jxy, jyy, dx, dy)
        factor = jxx * dx + jxy * dy, jxy * dx + jyy * dy, jxx, jxy, jyy, log_peak
        for subset in range(1 << bit):
            for i in range(6):
                table[subset + (1 << bit), i] = table[subset, i] + factor[i]

    total = x = y = xx = xy = yy = 0.0
    for subset in range(1 << count):
        natural = unpack(table[subset])
        mx, my, pxx, pxy, pyy = _moments(natural)
        exponent = table[subset, 5] + 0.5 * (mx * natural[0] + my * natural[1])
        weight = math.exp(min(exponent, 500.0)) * math.sqrt(pxx * pyy - pxy * pxy)
        total, x, y = total + weight, x + weight * mx, y + weight * my
        xx, xy = xx + weight * (pxx + mx * mx), xy + weight * (pxy + mx * my)
        yy += weight * (pyy + my * my)
    x, y = x / total, y / total
    xx, xy, yy = xx / total - x * x, xy / total - x * y, yy / total - y * y
    store(view["tilted"], (x0 + x, y0 + y, xx, xy, yy))
    return True


@helper
def _with(natural: Five, edge: Record, times: float) -> Five:
    hx, hy, xx, xy, yy = natural
    jxx, jxy, jyy = times * edge["jxx"], times * edge["jxy"], times * edge["jyy"]
    hx, hy = hx + jxx * edge["x"] + jxy * edge["y"], hy + jxy * edge["x"] + jyy * edge["y"]
    return hx, hy, xx + jxx, xy + jxy, yy + jyy


@helper
def _moments(natural: Five) -> Five:
    hx, hy, jxx, jxy, jyy = natural
    xx, xy, yy = invert(jxx, jxy, jyy)
    return xx * hx + xy * hy, xy * hx + yy * hy, xx, xy, yy


@helper
def _odds(natural: Five, edge: Record) -> float:
    """That a point is the track's and not clutter, given the track's Gaussian without it."""
    x, y, xx, xy, yy = _moments(natural)
    rxx, rxy, ryy = invert(edge["jxx"], edge["jxy"], edge["jyy"])
    sxx, sxy, syy = invert(xx + rxx, xy + rxy, yy + ryy)
    blur = math.sqrt((sxx * syy - sxy * sxy) * (rxx * ryy - rxy * rxy))
    distance = quadratic(sxx, sxy, syy, edge["x"] - x, edge["y"] - y)
    return float(edge["peak"] * blur * math.exp(-0.5 * distance))
