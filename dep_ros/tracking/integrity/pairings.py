"""Every way to pair one sensor's marks with others' of the same moment, and what a move makes
of them."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.records import Floats, Indices, Records
from dep_ros.tracking.integrity.marks import Move, Places

Free = tuple[bool, bool, bool, bool]  # which of x, y, yaw and seconds may change
POSE: Free = (True, True, True, False)
CLOCK: Free = (False, False, False, True)
BOTH: Free = (True, True, True, True)

_TOLERANCE = 3.0  # deviations, beyond which two marks are of two objects
_LEAST_MARKS = 3  # that two tracks must share to propose a move
_LEAST_WEIGHT = 0.1  # of a mark that stands still, and so says nothing of the clock
_ITERATIONS = 8
_CAUCHY = 1.5  # the robust loss's scale, in median gaps


class Pairings:
    """Own marks against the others' at the same time, given roughly by how much the clocks differ.

    `slack` is how far two sensors may put one object apart and both be right, m. `blur` is how
    rough `seconds` is.
    """

    def __init__(
        self,
        own: Records,
        others: Records,
        period: float,
        slack: float,
        seconds: float = 0.0,
        blur: float = 0.0,
    ) -> None:
        """`others` are in order of time."""
        times = own["time"] + seconds
        first = np.searchsorted(others["time"], times - 0.5001 * period)
        counts = np.searchsorted(others["time"], times + 0.5001 * period) - first
        self.own = own = own[counts > 0]  # those that have a possible partner
        self.seconds = seconds
        first, counts = first[counts > 0], counts[counts > 0]
        self._starts = np.cumsum(counts) - counts
        self._rows = rows = np.repeat(np.arange(len(own)), counts)
        self._others, self._columns = others, np.arange(len(rows)) + (first - self._starts)[rows]
        self._velocities = others["velocity"][self._columns]
        self._sources = own["place"][rows]
        ahead = own["time"][rows] - others["time"][self._columns]
        self._targets = others["place"][self._columns] + self._velocities * ahead
        self._variances = own["variance"][rows] + others["variance"][self._columns] + slack**2
        smear = blur * np.abs(self._velocities)
        self._reaches = _TOLERANCE**2 * self._variances + smear**2
        speeds = np.abs(own["velocity"])
        usual = np.quantile(speeds, 0.75) if len(own) else 0.0
        self.weights = np.clip(2.0 * speeds / (usual + 1e-9), _LEAST_WEIGHT, 1.0)

    def closeness(self, moves: Floats) -> Floats:
        """For each move and own mark, from 1 if it lands on a partner to 0 if it is near none."""
        if not len(self.own):
            return np.zeros((len(moves), 0))
        misfits = np.minimum.reduceat(self._misfits(moves), self._starts, axis=1)
        return np.maximum(1.0 - misfits, 0.0)

    def support(self, move: Move) -> float:
        """About how many moving marks a move lays on a partner."""
        return float(self.closeness(np.array([move]))[0] @ self.weights)

    def matches(self, move: Move) -> tuple[Records, Records]:
        """The own marks that a move lays on a partner, and those partners."""
        chosen = self._nearest(move)
        return self.own[self._rows[chosen]], self._others[self._columns[chosen]]

    def proposals(self, most: int) -> Floats:
        """Moves, each of which lays a whole track on one of the others'."""
        own_ids = np.unique(self.own["id"], return_inverse=True)[1][self._rows]
        other_ids = np.unique(self._others["id"], return_inverse=True)[1][self._columns]
        couple = np.unique(own_ids * len(self._others) + other_ids, return_inverse=True)[1]
        counts = np.bincount(couple)

        def mean(values: Places | Floats) -> Places:
            total = np.bincount(couple, values.real) + 1j * np.bincount(couple, values.imag)
            return np.asarray(total / counts)

        targets = self._targets + self._velocities * self.seconds
        source, target = mean(self._sources), mean(targets)
        a, b = self._sources - source[couple], targets - target[couple]
        product, spread = mean(b * a.conj()), mean(np.abs(a) ** 2 + np.abs(b) ** 2).real
        variance = mean(self._variances).real
        misfit = (spread - 2 * np.abs(product)) / variance
        travel = np.sqrt(spread / variance)
        # A track that has hardly moved can't tell a turn, but can still tell a shift.
        yaw = np.where(travel > _TOLERANCE, np.angle(product), 0.0)
        shift = target - source * np.exp(1j * yaw)
        fits = np.flatnonzero((counts >= _LEAST_MARKS) & (misfit < _TOLERANCE**2))
        merit = np.sqrt(counts) * np.log1p(travel) / (1.0 + np.abs(misfit))
        best = fits[np.argsort(-merit[fits])[:most]]
        columns = shift.real, shift.imag, yaw, np.full(len(yaw), self.seconds)
        return np.column_stack(columns)[best]

    def refine(self, move: Move, free: Free = BOTH) -> Move:
        """The nearest move that fits best, by robust least squares."""
        for _ in range(_ITERATIONS):
            if len(chosen := self._nearest(move)) < _LEAST_MARKS:
                break
            centre, slopes, gaps = self._linearised(move, chosen)
            slopes = slopes * np.array(free)
            information = (slopes.conj().T @ slopes).real + 1e-6 * np.eye(4)
            x, y, yaw, seconds = np.linalg.solve(information, -(slopes.conj().T @ gaps).real)
            shift = complex(x, y) + centre * (1 - cmath.rect(1.0, yaw))
            move = move.then(Move(shift.real, shift.imag, float(yaw), float(seconds)))
            if np.abs(slopes @ (x, y, yaw, seconds)).max() < 0.02:
                break
        return move

    def covariance(self, move: Move, spell: float, free: Free = BOTH) -> tuple[complex, Floats]:
        """The matches' centre, and the covariance of a shift, a turn about it, and the seconds.

        A track's errors last, so this is the jackknife over each track's spells of some seconds.
        """
        chosen = self._nearest(move)
        centre, slopes, gaps = self._linearised(move, chosen)
        own, slopes = self.own[self._rows[chosen]], slopes * np.array(free)
        keys = np.column_stack([own["id"], (own["time"] // spell).astype(np.int64)])
        groups = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        count = int(groups.max()) + 1
        informations, pulls = np.zeros((count, 4, 4)), np.zeros((count, 4))
        np.add.at(informations, groups, (slopes.conj()[:, :, None] * slopes[:, None]).real)
        np.add.at(pulls, groups, (slopes.conj() * gaps[:, None]).real)
        whole = informations.sum(axis=0) + 1e-6 * np.eye(4)
        changes = np.linalg.solve(whole - informations, pulls[..., None])[..., 0]
        covariance = changes.T @ changes + np.linalg.inv(whole)
        return centre, covariance * np.outer(free, free)

    def _misfits(self, moves: Floats) -> Floats:
        """Squared gaps, in tolerances: a row a move, and a column a pairing."""
        x, y, yaw, seconds = moves.T[:, :, None]
        gaps = self._sources * np.exp(1j * yaw) + (x + 1j * y)
        gaps -= self._targets + self._velocities * seconds
        return np.asarray((gaps.real**2 + gaps.imag**2) / self._reaches)

    def _nearest(self, move: Move) -> Indices:
        """Each own mark's best pairing, if it is within the tolerance."""
        if not len(self.own):
            return np.zeros(0, np.int64)
        misfits = self._misfits(np.array([move]))[0]
        least = np.minimum.reduceat(misfits, self._starts)
        return np.flatnonzero((misfits == least[self._rows]) & (misfits < 1.0))

    def _linearised(
        self, move: Move, chosen: Indices
    ) -> tuple[complex, NDArray[np.complex128], Places]:
        """The centre, and the weighted slopes and gaps, of some pairings."""
        places, velocities = move.of(self._sources[chosen]), self._velocities[chosen]
        gaps = places - self._targets[chosen] - velocities * move.seconds
        centre, ones = complex(places.mean()), np.ones(len(chosen))
        # A track's errors in place and velocity go together. With both tracks', that cancels.
        own_velocities = self.own["velocity"][self._rows[chosen]] * cmath.rect(1.0, move.yaw)
        pace = 0.5 * (velocities + own_velocities)
        slopes = np.column_stack([ones, 1j * ones, 1j * (places - centre), -pace])
        squares = np.abs(gaps) ** 2 / self._variances[chosen]
        scale = max(_CAUCHY**2 * float(np.median(squares)), 1e-4)
        weights = 1.0 / np.sqrt(self._variances[chosen] * (1.0 + squares / scale))
        return centre, slopes * weights[:, None], gaps * weights


def spread_at(places: Places, centre: complex, covariance: Floats) -> float:
    """The root mean square error that a move's covariance gives to some places, m."""
    ones = np.ones(len(places))
    slopes = np.column_stack([ones, 1j * ones, 1j * (places - centre)])
    variances = np.einsum("ni,ij,nj->n", slopes.conj(), covariance[:3, :3], slopes).real
    return math.sqrt(max(float(variances.mean()), 0.0))
