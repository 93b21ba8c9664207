"""Joins pairs of sensors into one frame and one clock, since not all overlap the first."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from dep_ros.inference.records import Floats
from dep_ros.survey.calibration.overlaps import Overlap
from dep_ros.tracking.integrity.marks import Move

Overlaps = Mapping[tuple[str, str], Overlap]  # from the first sensor's frame to the second's

_DISCORD = 10.0  # deviations by which a pair's answer must be off the rest, to be left out
_LEAST_ERRORS = (0.01, 0.01, 2e-4, 1e-3)  # m, m, rad and s; no pair's answer is better


class Fit(NamedTuple):
    move: Move  # from the sensor's level frame and clock to the common ones
    errors: tuple[float, float, float]  # deviations of its place, m; yaw, rad; and clock, s


def solve(overlaps: Overlaps, held: Mapping[str, Move]) -> dict[str, Fit]:
    """Each sensor that a chain of overlaps ties to one that is `held`."""
    moves = _chain(overlaps, held)
    free = [name for name in moves if name not in held]
    if not free:
        return {}
    edges = {
        pair: (overlap, _whitener(overlap.covariance))
        for pair, overlap in overlaps.items()
        if pair[0] in moves and not held.keys() >= set(pair)
    }

    def residuals(changes: Floats) -> Floats:
        trial = moves | {
            name: Move(*np.add(moves[name], change))
            for name, change in zip(free, changes.reshape(-1, 4), strict=True)
        }
        return np.concatenate(
            [
                root @ _misfit(trial[a], trial[b], overlap)
                for (a, b), (overlap, root) in edges.items()
            ]
        )

    # The chain takes the clearest pairs, so a pair that is far from it is the one that is wrong.
    start = np.zeros(4 * len(free))
    result = least_squares(residuals, start, loss="cauchy", f_scale=_DISCORD / 2, x_scale="jac")
    kept = np.abs(result.fun).reshape(-1, 4).max(axis=1) < _DISCORD
    # Pairs share their sensors' errors, so many pairs are worth no more than a chain of them.
    spare = max(4 * int(kept.sum()) - len(start), 1)
    discord = max(float((result.fun.reshape(-1, 4)[kept] ** 2).sum()) / spare, 1.0)
    inflation = max(int(kept.sum()) / len(free), 1.0) * discord
    variances = inflation * np.diag(np.linalg.pinv(result.jac.T @ result.jac, 1e-14)).reshape(-1, 4)
    return {
        name: Fit(
            Move(*np.add(moves[name], change).tolist()),
            (math.sqrt(x + y), math.sqrt(yaw), math.sqrt(seconds)),
        )
        for name, change, (x, y, yaw, seconds) in zip(
            free, result.x.reshape(-1, 4), variances, strict=True
        )
    }


def _chain(overlaps: Overlaps, held: Mapping[str, Move]) -> dict[str, Move]:
    """A first answer, by the clearest pairs that reach each sensor."""
    moves = dict(held)
    while frontier := [(a, b) for a, b in overlaps if (a in moves) != (b in moves)]:
        a, b = min(frontier, key=lambda pair: overlaps[pair].rival)
        if b in moves:
            moves[a] = overlaps[a, b].move.then(moves[b])
        else:
            moves[b] = overlaps[a, b].move.back().then(moves[a])
    return moves


def _misfit(a: Move, b: Move, overlap: Overlap) -> Floats:
    error = overlap.move.back().then(a).then(b.back())
    shift = error.of(overlap.centre) - overlap.centre
    return np.array([shift.real, shift.imag, error.yaw, error.seconds])


def _whitener(covariance: Floats) -> Floats:
    return np.linalg.inv(np.linalg.cholesky(covariance + np.diag(_LEAST_ERRORS) ** 2))
