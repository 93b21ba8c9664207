"""New tracks, on a lattice that all nodes share.

A candidate's id is its step and its cell, and its prior follows from them. So two sensors that
name one cell name one track, with no negotiation.
"""

import math
from typing import NamedTuple

import numpy as np

from dep_ros.inference.gaussian import density, position_at, probability
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.points.gating import NOISE, PROMISE, Grid, noise_at, points_near
from dep_ros.inference.points.hot_spots import HotSpots, excess_at
from dep_ros.inference.records import FIRST_BORN_ID, SITE, Floats, Records, is_flat
from dep_ros.inference.roster import enrol, epoch_of, with_room

# An id holds its cell modulo this. A site's anchor tells the rest of the cell.
_CELLS = 1 << 12

_CELL_SPREAD = 0.5  # a candidate's position deviation, in cells
_CLUSTER_REACH = 2.5  # noise deviations
_MAX_CLUSTER = 64
_MAX_CERTAIN = 64  # candidates a scan beyond its allowance, each sure on this scan alone


class Lattice(NamedTuple):
    """A candidate's prior."""

    cell_size: float
    log_odds: float
    speed_std: float


@helper
def _centre(anchor: float, low_bits: int, cell_size: float) -> float:
    """The centre of the cell nearest to `anchor` that has these low bits."""
    near = math.floor(anchor / cell_size)
    return (near + (low_bits - near + _CELLS // 2) % _CELLS - _CELLS // 2 + 0.5) * cell_size


@kernel
def add_candidates(prior: Records, sites: Records, step: int, lattice: Lattice) -> Records:
    """The prior, with a track for each of this step's candidates that has a shaped site."""
    cell_size, log_odds, speed_std = lattice
    tracks, count = with_room(prior, sites, epoch_of(step)), len(prior)
    for site in sites:
        new = site["id"] // FIRST_BORN_ID == epoch_of(step) and not is_flat(site)
        place = enrol(tracks, count, site["id"]) if new else -1
        if place < 0:
            continue
        count += 1
        track = tracks[place]
        track["log_odds"] = log_odds
        track["born"] = track["seen"] = step
        track["mean"][0] = _centre(site["x"], site["id"] // _CELLS % _CELLS, cell_size)
        track["mean"][1] = _centre(site["y"], site["id"] % _CELLS, cell_size)
        for axis in range(2):
            track["covariance"][axis, axis] = (_CELL_SPREAD * cell_size) ** 2
            track["covariance"][axis + 2, axis + 2] = speed_std**2
    return tracks[:count]


@kernel
def drop_twins(views: Records, step: int, cell_size: float) -> None:
    """Give up each of this step's candidates that lies on a likely track with a lower id.

    Sensors often name neighbouring cells for one object. Each of the two would be found needless
    given the other, and in the same round, so that neither would be born.
    """
    for k in range(len(views)):
        view = views[k]
        if view["id"] // FIRST_BORN_ID != epoch_of(step) or view["hopeless"]:
            continue
        for other in views[:k]:
            dx, dy = view["cavity"][0] - other["cavity"][0], view["cavity"][1] - other["cavity"][1]
            is_likely = other["log_odds"] + other["log_evidence"] > 0.0 and not other["hopeless"]
            if is_likely and dx * dx + dy * dy < cell_size**2:
                view["hopeless"], view["weight"], view["log_evidence"] = True, 0.0, 0.0
                break


@kernel
def propose(
    tracks: Records,
    grid: Grid,
    lag: float,
    sensor: tuple[float, float, float],
    hot_spots: HotSpots,
    step: int,
    lattice: Lattice,
    allowance: int,
) -> Records:
    """Name the cells with the best clusters of unexplained points, as sites for `add_candidates`.

    `sensor` is its (Λ, noise variance, clutter density).
    """
    points = grid[0]
    rate, noise, _ = sensor
    cell_size, log_odds, _ = lattice
    background = _background(tracks, grid, lag, sensor, hot_spots)
    reach = _CLUSTER_REACH * math.sqrt(noise)
    nearby = np.empty(_MAX_CLUSTER, np.int64)

    # Roughly the log Z of a candidate at each point, but for the factor exp(−Λ).
    scores, centres = np.empty(len(points)), np.empty((len(points), 2))
    for j in range(len(points)):
        x, y = points[j, 0], points[j, 1]
        xx, xy, yy = noise_at(points, j, noise)
        spread = (_CELL_SPREAD * cell_size) ** 2
        ratio = rate * density(xx + spread, xy, yy + spread, 0.0, 0.0) / background[j]
        scores[j], mass, shift_x, shift_y = math.log(ratio), ratio / (1.0 + ratio), 0.0, 0.0
        for i in nearby[: points_near(grid, x, y, reach, reach, nearby)]:
            if i != j:
                dx, dy = points[i, 0] - x, points[i, 1] - y
                ratio = rate * density(2.0 * xx, 2.0 * xy, 2.0 * yy, dx, dy) / background[i]
                scores[j] += math.log1p(ratio)
                share = ratio / (1.0 + ratio)
                mass, shift_x, shift_y = mass + share, shift_x + share * dx, shift_y + share * dy
        centres[j, 0], centres[j, 1] = x + shift_x / mass, y + shift_y / mass
        scores[j] += 1e-6 * ((j * 2654435761 + step * 40503) % 1021)  # ties favour no place

    named = np.zeros(allowance + _MAX_CERTAIN if allowance else 0, SITE)
    count = 0
    while count < len(named):
        best, best_score = -1, 0.0 if count < allowance else rate - log_odds
        for j in range(len(points)):
            if scores[j] > best_score:
                best, best_score = j, scores[j]
        if best < 0:
            break
        x, y = centres[best, 0], centres[best, 1]
        column, row = math.floor(x / cell_size) % _CELLS, math.floor(y / cell_size) % _CELLS
        site = named[count]
        site["id"] = epoch_of(step) * FIRST_BORN_ID + column * _CELLS + row
        site["x"], site["y"], site["jxx"] = x, y, 1.0
        count += 1
        scores[best] = 0.0
        for j in range(len(points)):
            if (points[j, 0] - x) ** 2 + (points[j, 1] - y) ** 2 < (1.2 * reach) ** 2:
                scores[j] = 0.0
    return named[:count]


@helper
def _background(
    tracks: Records, grid: Grid, lag: float, sensor: tuple[float, float, float], spots: HotSpots
) -> Floats:
    """The density of clutter and of the tracks' predicted points, at each point."""
    points = grid[0]
    rate, noise, clutter = sensor
    background = np.empty(len(points))
    for j in range(len(points)):
        background[j] = clutter + excess_at(spots, points[j, 0], points[j, 1])
        if points.shape[1] > NOISE:
            background[j] /= points[j, PROMISE]
    nearby = np.empty(len(points), np.int64)
    for track in tracks:
        x, y, xx, xy, yy = position_at(track, lag)
        reach_x, reach_y = 5.0 * math.sqrt(xx + noise), 5.0 * math.sqrt(yy + noise)
        expected = rate * probability(track["log_odds"])
        for j in nearby[: points_near(grid, x, y, reach_x, reach_y, nearby)]:
            rxx, rxy, ryy = noise_at(points, j, noise)
            dx, dy = points[j, 0] - x, points[j, 1] - y
            background[j] += expected * density(xx + rxx, xy + rxy, yy + ryy, dx, dy)
    return background
