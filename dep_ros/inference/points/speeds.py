"""What a radar's Doppler says: whose each point is, how fast its object goes, and what is a ghost.

Given the origins, the points' speeds are independent of their places. So they scale each edge's
odds before the sampler, and give the site a second factor after it.
"""

import math
from typing import NamedTuple

import numpy as np

from dep_ros.inference.gaussian import probability, quadratic
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.points.gating import SPEED, USUAL
from dep_ros.inference.records import Floats, Record, Records, find, is_listed

_STRAY = 0.1  # the share of an object's points, from wheels and limbs, whose speed says nothing
_SHARED = 0.25  # the share of a point's variance that no number of points averages away
_INLIER = 3.0  # deviations
_RESOLVED = 6.0  # deviations of a track's speed that must fit in one wrap
_SURE = 2.0  # log odds
_MOST_SHIFT = 1e6  # m/s


class Radar(NamedTuple):
    """A sensor's Doppler, in one scan. A variance of 0 means that it has none."""

    x: float
    y: float
    variance: float  # of a point's speed about its object's
    wrap: float  # the span after which speeds repeat; 0 if they never do
    ghosts: float  # how many a moving object casts a scan


NO_RADAR = Radar(0.0, 0.0, 0.0, 0.0, 0.0)


@helper
def _wrapped(difference: float, wrap: float) -> float:
    return difference - wrap * math.floor(difference / wrap + 0.5) if wrap else difference


@kernel
def weigh_speeds(
    views: Records, edges: Records, cavity: Records, points: Floats, lag: float, radar: Radar
) -> None:
    """Note each view's speed along its ray, and scale each edge's odds by how its point's fits."""
    for view in views:
        track = cavity[find(cavity, view["id"])]
        m, p = track["mean"], track["covariance"]
        dx, dy = view["cavity"][0] - radar.x, view["cavity"][1] - radar.y
        view["bearing"] = np.float32(math.atan2(dy, dx))  # as it will travel
        c, s = math.cos(view["bearing"]), math.sin(view["bearing"])
        view["pace"] = math.hypot(m[2], m[3])
        along = view["along"]
        along[0], along[1] = c * m[2] + s * m[3], quadratic(p[2, 2], p[2, 3], p[3, 3], c, s)
        for axis in range(2):
            along[2 + axis] = c * (p[axis, 2] - lag * p[axis + 2, 2])
            along[2 + axis] += s * (p[axis, 3] - lag * p[axis + 2, 3])
        # Near the radar, the rays to an object's points fan out.
        fan = view["noise"] / (dx * dx + dy * dy + view["noise"])
        view["blur"] = radar.variance + fan * (c * m[3] - s * m[2]) ** 2
    for edge in edges:
        speed, view = points[edge["source"], SPEED], views[edge["view"]]
        # Until its place tells which wrap it is in, a guess would lock the track into the guess.
        is_vague = 0.0 < radar.wrap**2 < _RESOLVED**2 * view["along"][1]
        if math.isfinite(speed) and not is_vague:
            gap = _wrapped(speed - view["along"][0], radar.wrap)
            variance = view["along"][1] + view["blur"]
            fit = math.exp(-0.5 * gap * gap / variance) / math.sqrt(math.tau * variance)
            ratio = _STRAY + (1.0 - _STRAY) * fit / points[edge["source"], USUAL]
            edge["peak"] *= ratio
            edge["odds"] *= ratio
            edge["in_step"] = 1.0 - _STRAY / ratio


@kernel
def measure_speeds(views: Records, edges: Records, points: Floats, radar: Radar) -> None:
    """Fill in each view's `measured` from the points that it owns, and doubt what may be ghosts."""
    start = 0
    while start < len(edges):
        end = start
        while end < len(edges) and edges[end]["view"] == edges[start]["view"]:
            end += 1
        _measure(views[edges[start]["view"]], edges[start:end], points, radar.wrap)
        start = end
    for view in views:
        if view["measured"][2] > 0.0 and not is_listed(view) and _may_be_ghost(view, views, radar):
            view["suspect"] = True
            most = _most_evidence(view["points"] / view["rate"], radar.ghosts)
            view["log_evidence"] = min(view["log_evidence"], most)
            view["weight"] = view["visible"] * probability(view["log_odds"] + view["log_evidence"])


@helper
def _measure(view: Record, edges: Records, points: Floats, wrap: float) -> None:
    """The mean of the speeds near the likeliest point's, its variance, and the chance of any."""
    best = mean = count = 0.0
    for edge in edges:
        if edge["owned"] * edge["in_step"] > best:
            best, mean = edge["owned"] * edge["in_step"], points[edge["source"], SPEED]
    for _ in range(3 if best > 0.0 else 0):
        count = shift = 0.0
        for edge in edges:
            gap = _wrapped(points[edge["source"], SPEED] - mean, wrap)
            if gap * gap <= _INLIER**2 * view["blur"]:  # which an unknown speed is not
                count += edge["owned"] * edge["in_step"]
                shift += edge["owned"] * edge["in_step"] * gap
        mean += shift / max(count, 1e-300)
    view["measured"][0], view["measured"][2] = mean, view["visible"] * min(count, 1.0)
    view["measured"][1] = view["blur"] * (_SHARED + (1.0 - _SHARED) / max(count, 1.0))
    view["wrap"] = wrap


@helper
def _may_be_ghost(view: Record, views: Records, radar: Radar) -> bool:
    """Whether a sure object that gave more points could have cast this one.

    A path by way of a wall changes length no faster than the object moves.
    """
    slack = 2.0 * math.sqrt(radar.variance)
    for source in views:
        is_sure = source["log_odds"] > _SURE and source["visible"] > 0.5
        is_stronger = source["points"] > view["points"]
        if is_sure and is_stronger and abs(view["measured"][0]) < source["pace"] + slack:
            return True
    return False


@helper
def _most_evidence(strength: float, ghosts: float) -> float:
    """The log odds of an object against a ghost, for a cluster with this share of the usual points.

    An object's share is gamma distributed with shape 3, and a ghost's exponential with mean ¼.
    """
    strength = max(strength, 1e-3)
    odds = math.log(13.5 / 4.0 * strength**2 / ghosts) + strength
    return max(odds, 0.0)


@helper
def speed_factor(view: Record, mean: float, variance: float) -> tuple[float, float]:
    """The site's `speed` and `js`: the moments with and without the points, less the cavity's."""
    speed, noise, chance = view["measured"][0], view["measured"][1], view["measured"][2]
    if not (chance > 0.0 and variance > 0.0):
        return 0.0, 0.0
    gain = variance / (variance + noise)
    step = gain * _wrapped(speed - mean, view["wrap"])
    shift = chance * step
    matched = variance * (1.0 - chance * gain) + chance * (1.0 - chance) * step * step
    precision = 1.0 / matched - 1.0 / variance
    if not (precision * variance > 0.02 and abs(shift) < _MOST_SHIFT * matched * precision):
        return 0.0, 0.0
    return mean + shift / (matched * precision), precision


@kernel
def tally_speeds(views: Records, edges: Records, points: Floats) -> tuple[float, float, int, int]:
    """For learning: the sure tracks' points' squared errors and their number, then how many tracks
    are sure and how many clusters might have been their ghosts.
    """
    squares = count = 0.0
    for edge in edges:
        view = views[edge["view"]]
        if view["log_odds"] > _SURE and edge["in_step"] > 0.0:
            gain = view["along"][1] / (view["along"][1] + view["measured"][1])
            mean = view["along"][0]
            mean += gain * _wrapped(view["measured"][0] - mean, view["wrap"])
            error = _wrapped(points[edge["source"], SPEED] - mean, view["wrap"])
            weight = view["weight"] * edge["owned"] * edge["in_step"]
            squares += weight * (error * error + (1.0 - gain) * view["along"][1])
            count += weight
    sure = clusters = 0
    for view in views:
        sure += view["log_odds"] > _SURE and view["visible"] > 0.5
        clusters += view["suspect"] and view["log_odds"] < 0.0 and view["points"] > 2.5
    return squares, count, sure, clusters
