"""A track's class, and with it its size, from the bounds that the scans have put on it.

Both are worked out anew at each step from what all nodes hold. So they agree, and can shrink.
"""

import math

import numpy as np

from dep_ros.inference.boxes.records import HEADING, LENGTH, STATES, VX, VY, WIDTH, X
from dep_ros.inference.boxes.state import (
    QUARTER,
    normal_cdf,
    normal_pdf,
    spread_along,
    truncated,
    variance_along,
)
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Floats, Record, Records

UNBOUNDED = 100.0  # m, for `most`
_LOYALTY = 1.0  # log odds by which another class must lead, so that none flickers
# Log odds behind the best, within which a class may yet prove right. With no height, twice this.
_PLAUSIBLE = 3.5
_WRONG_BOUND = 0.04  # the chance that a ray passed through the body: under it, or through glass
# What has moved, but never faster than this in m/s, is less likely to have wheels.
_WALKING_PACE, _DAWDLING = 1.8, 4.0
_LEAST_VARIANCE = 1e-3  # m², of a size
_GROWTH = 0.5  # of the way to a greater size, in a step
_SLIP = 0.4  # m/s sideways that a wheeled thing seems to have


@helper
def _fit(kind: Record, axis: int, least: float, most: float) -> tuple[float, float, float]:
    """The likelihood of one size's bounds under a class, and the size's mean and variance.

    Either the whole was seen, and `least` is just short of it, or any part of it was.
    """
    mean, spread = kind["size"][axis], kind["spread"][axis]
    if least <= 0.0:
        return 1.0, mean, spread * spread
    noise = 0.05 + 0.01 * least
    most = max(most, least + noise)
    std = math.sqrt(spread * spread + noise * noise)
    part = 0.1 if axis == 2 else 0.85 if most > 1.25 * least + 0.5 else 0.2
    mass, part_mean, part_variance = truncated(mean, std, least - 0.5 * noise, most)
    in_part = part * mass / mean
    unbounded = _WRONG_BOUND * normal_cdf((mean - least) / std) / mean

    gap = min(0.4 * (most - least), 0.04 + 0.008 * least)
    blur = noise * noise + gap * gap
    total = spread * spread + blur
    whole = (1.0 - part) * normal_pdf((least + gap - mean) / math.sqrt(total)) / math.sqrt(total)
    whole_mean = mean + (least + gap - mean) * spread * spread / total

    likelihood = in_part + whole + unbounded + 1e-12
    beyond = max(mean, least)
    size = (in_part * part_mean + whole * whole_mean + (unbounded + 1e-12) * beyond) / likelihood
    variance = in_part * (part_variance + (part_mean - size) ** 2)
    variance += whole * (blur * spread * spread / total + (whole_mean - size) ** 2)
    variance += (unbounded + 1e-12) * (spread * spread + (beyond - size) ** 2)
    return likelihood, size, variance / likelihood


@helper
def _moves_like(track: Record, kind: Record, c: float, s: float) -> float:
    """The log likelihood of the velocity, if (c, s) is the heading."""
    m, p = track["mean"], track["covariance"]
    along, across = c * m[VX] + s * m[VY], c * m[VY] - s * m[VX]
    usual = (0.4 * kind["speed"]) ** 2
    forward = usual + variance_along(p, VX, c, s)
    sideways = (_SLIP**2 + 0.01 * along**2 if kind["wheels"] else usual) + variance_along(
        p, VX, -s, c
    )
    moving = math.exp(-0.5 * min(along**2 / forward + across**2 / sideways, 24.0))
    still = _SLIP**2 + 0.5 * (p[VX, VX] + p[VY, VY])
    standing = math.exp(-0.5 * (along**2 + across**2) / still) / still  # as any class may
    misfit = min((max(track["fastest"] - kind["speed"], 0.0) / (0.2 * kind["speed"])) ** 2, 24.0)
    if kind["wheels"] and 0.0 < track["fastest"] < _WALKING_PACE:
        misfit += _DAWDLING
    return math.log(moving / math.sqrt(forward * sideways) + 0.3 * standing) - 0.5 * float(misfit)


@kernel
def classify(tracks: Records, k: int, table: Records, work: Floats) -> None:
    """Choose a track's class and which side is its length, and give it that class's size."""
    track = tracks[k]
    m, least, most = track["mean"], track["least"], track["most"]
    c, s = math.cos(m[HEADING]), math.sin(m[HEADING])
    scores = np.empty(len(table))
    best, best_score, best_turn = 0, -np.inf, 0
    for index in range(len(table)):
        kind = table[index]
        scores[index] = -np.inf
        tall = kind["log_share"] + math.log(_fit(kind, 2, least[2], most[2])[0])
        for turn in range(2):
            score = tall + _moves_like(track, kind, -s if turn else c, c if turn else s)
            for axis in range(2):
                score += math.log(_fit(kind, axis, least[axis ^ turn], most[axis ^ turn])[0])
            score += _LOYALTY * (0.5 * (turn == 0) + (index == track["kind"]))
            scores[index] = max(scores[index], score)
            if score > best_score:
                best, best_score, best_turn = index, score, turn
    if best_turn:
        _turn_a_quarter(track)
        c, s = -s, c

    kind = table[best]
    track["kind"] = best
    track["height"] = _fit(kind, 2, least[2], most[2])[1] if least[2] > 0.0 else 0.0
    _, length, length_variance = _fit(kind, 0, least[0], most[0])
    _, width, width_variance = _fit(kind, 1, least[1], most[1])
    if best == len(table) - 1:  # no class says that there is more of it than has been seen
        length, width = min(length, 1.1 * least[0] + 0.1), min(width, 1.1 * least[1] + 0.1)
        length_variance, width_variance = (0.1 * length) ** 2, (0.1 * width) ** 2
    if track["label"] and most[0] < 1.2 * least[0]:  # a detector has measured it, whatever it is
        length, width = least[0], least[1]
    _resize(track, (length, width), (length_variance, width_variance), (c, s), work)
    for axis, size in enumerate((length, width)):
        longest = size
        for index in range(len(table) - 1):
            if scores[index] > best_score - (_PLAUSIBLE if least[2] > 0.0 else 2 * _PLAUSIBLE):
                longest = max(
                    longest, table[index]["size"][axis] + 2 * table[index]["spread"][axis]
                )
        track["reach"][axis] = max(longest, 1.05 * size + 0.1)


@helper
def _resize(
    track: Record,
    sizes: tuple[float, float],
    variances: tuple[float, float],
    heading: tuple[float, float],
    slopes: Floats,
) -> None:
    """Give length and width new moments, and keep the motion as it was given the size.

    So the edges that were seen stay put, and the centre moves.
    """
    m, p = track["mean"], track["covariance"]
    ll, lw, ww = p[LENGTH, LENGTH], p[LENGTH, WIDTH], p[WIDTH, WIDTH]
    determinant = max(ll * ww - lw * lw, 1e-6 * ll * ww)
    for i in range(STATES):
        slopes[0, i] = (p[i, LENGTH] * ww - p[i, WIDTH] * lw) / determinant
        slopes[1, i] = (p[i, WIDTH] * ll - p[i, LENGTH] * lw) / determinant
    longer, wider = sizes[0] - m[LENGTH], sizes[1] - m[WIDTH]
    ll, ww = max(variances[0], _LEAST_VARIANCE) - ll, max(variances[1], _LEAST_VARIANCE) - ww
    for i in range(STATES):
        a, b = slopes[0, i], slopes[1, i]
        m[i] += a * longer + b * wider
        for j in range(i + 1):
            change = (a * ll - b * lw) * slopes[0, j] + (b * ww - a * lw) * slopes[1, j]
            p[i, j] = p[j, i] = p[i, j] + change
    c, s = heading
    for axis, growth in enumerate((longer, wider)):
        # If no edge holds the box, it is not known towards which end it grows.
        held = 2.0 * abs(c * slopes[axis, X] + s * slopes[axis, X + 1])
        spread_along(p, X, c, s, 0.25 * growth * growth * max(1.0 - held, 0.03))
        c, s = -s, c


@helper
def _turn_a_quarter(track: Record) -> None:
    m, p = track["mean"], track["covariance"]
    m[HEADING] += QUARTER
    m[LENGTH], m[WIDTH] = m[WIDTH], m[LENGTH]
    for i in range(STATES):
        p[i, LENGTH], p[i, WIDTH] = p[i, WIDTH], p[i, LENGTH]
    for i in range(STATES):
        p[LENGTH, i], p[WIDTH, i] = p[WIDTH, i], p[LENGTH, i]
    for bounds in (track["least"], track["most"]):
        bounds[0], bounds[1] = bounds[1], bounds[0]


@helper
def narrow(track: Record, axis: int, low: float, high: float, rate: float, has_edges: bool) -> None:
    """Draw one size's bounds towards the interval that a step's scans gave.

    Bounds that the step allows stay. So `least` climbs to the most that has been seen at once,
    and a few wrong steps move neither far. Sizes that no edges gave are averaged.
    """
    least, most = track["least"][axis], track["most"][axis]
    high = max(high, low)
    if least <= 0.0:
        least = low
    stride = 0.3 + 4.0 * rate * max(least, 1.0)
    change = min(max(least, low), high) - least
    if change > 0.0 and has_edges:
        # The whole may be seen only briefly, and up to its supposed size that is no surprise.
        supposed = track["mean"][LENGTH + axis]
        least += max(rate, _GROWTH) * min(change, max(supposed - least, rate * stride / _GROWTH))
    else:
        least += rate * min(max(change, -stride), stride)
    if (
        low > most + 0.1 and has_edges
    ):  # that bound was wrong, and says nothing of where the right one is
        most = 2.0 * low + 1.0
    most = min(most, 2.0 * high + 1.0)
    most += rate * (min(max(most, low), high) - most)
    track["least"][axis], track["most"][axis] = least, min(max(most, least), UNBOUNDED)
