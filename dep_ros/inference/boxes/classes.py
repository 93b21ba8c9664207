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
    reshape,
    spread_along,
    truncated,
    variance_along,
)
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Floats, Record, Records

UNBOUNDED = 100.0  # m, for `most`
_LOYALTY = 1.0  # log odds by which another class must lead, so that none flickers
_PLAUSIBLE = 5.0  # log odds behind the best, within which a class may yet prove right
_WRONG_BOUND = 0.01  # the chance that a ray passed through the body: under it, or through glass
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
    part = 0.6 if most > 1.5 * least and axis < 2 else 0.2
    mass, part_mean, part_variance = truncated(mean, std, least - 0.5 * noise, most)
    in_part = part * mass / mean
    unbounded = _WRONG_BOUND * normal_cdf((mean - least) / std) / mean

    gap = min(0.4 * (most - least), 0.03 + 0.02 * least)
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
    too_fast = max(track["fastest"] - kind["speed"], 0.0) / (0.2 * kind["speed"])
    misfit = min(along**2 / forward + across**2 / sideways + too_fast**2, 24.0)
    return float(-0.5 * (misfit + math.log(forward * sideways)))


@kernel
def classify(tracks: Records, k: int, table: Records, work: Floats) -> None:
    """Choose a track's class and which side is its length, and give it that class's size."""
    track = tracks[k]
    m, p, least, most = track["mean"], track["covariance"], track["least"], track["most"]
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
    for axis in range(2):
        _, size, variance = _fit(kind, axis, least[axis], most[axis])
        place = LENGTH + axis
        for i in range(STATES):
            work[1, i] = p[i, place]
        # If no edge holds the box, it is not known towards which end it grows.
        way_x, way_y = (-s, c) if axis else (c, s)
        held = 2.0 * abs(way_x * p[X, place] + way_y * p[X + 1, place]) / p[place, place]
        change = size - m[place]
        reshape(m, p, work[1], p[place, place], change, max(variance, 1e-3))
        spread_along(p, X, way_x, way_y, 0.25 * change * change * max(1.0 - held, 0.03))

        longest = size
        for index in range(len(table) - 1):
            if scores[index] > best_score - _PLAUSIBLE:
                longest = max(
                    longest, table[index]["size"][axis] + 2 * table[index]["spread"][axis]
                )
        track["reach"][axis] = max(min(longest, most[axis] + 0.3), 1.05 * size + 0.1)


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
def narrow(track: Record, axis: int, low: float, high: float, rate: float) -> None:
    """Draw one size's bounds towards the interval that a step's scans gave.

    Bounds that the step allows stay. So `least` climbs to the most that has been seen at once,
    and a few wrong steps move neither far.
    """
    least, most = track["least"][axis], track["most"][axis]
    high = max(high, low)
    if least <= 0.0:
        least = low
    stride = 0.3 + 4.0 * rate * max(least, 1.0)
    least += rate * min(max(min(max(least, low), high) - least, -stride), stride)
    most = min(most, 2.0 * high + 1.0)
    most += rate * (min(max(most, low), high) - most)
    track["least"][axis], track["most"][axis] = least, min(max(most, least), UNBOUNDED)
