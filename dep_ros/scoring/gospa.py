"""GOSPA with p = 1 and α = 2 (Rahmathullah, García-Fernández and Svensson, 2017)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Gospa:
    """The distance between tracks and objects at one time: its three parts, in metres."""

    localisation: float
    missed: float
    false: float
    pairs: NDArray[np.intp]  # (P, 2): track, object; as many as the smaller set has members
    matched: NDArray[np.bool_]  # (P,): the pair is nearer than the cutoff

    @property
    def total(self) -> float:
        return self.localisation + self.missed + self.false


def gospa(tracks: NDArray[np.float64], objects: NDArray[np.float64], cutoff: float) -> Gospa:
    """Pair two (N, 2) sets of positions at least cost; one left unmatched costs half the cutoff."""
    from scipy.optimize import linear_sum_assignment  # slow to load, and not every run is scored

    (x, y), (u, v) = tracks.T, objects.T
    distances = np.minimum(np.hypot(x[:, None] - u, y[:, None] - v), cutoff)
    rows, columns = linear_sum_assignment(distances)
    paired = distances[rows, columns]
    matched = paired < cutoff
    hits = int(matched.sum())
    return Gospa(
        localisation=float(paired[matched].sum()),
        missed=cutoff / 2 * (len(objects) - hits),
        false=cutoff / 2 * (len(tracks) - hits),
        pairs=np.column_stack([rows, columns]),
        matched=matched,
    )
