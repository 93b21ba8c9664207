"""What a detector's own scans tell of it, with no truth and no help from the tracks.

Each detection is chained to the nearest in the scan before. Real objects are detected scan after
scan and false ones flicker, so a chain that has lasted is the sign that scores are learned from.
Real objects also move smoothly, so a chain's second differences are the detector's noise.
"""

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.records import Floats, Indices
from dep_ros.tracking.scores import ScoreWorth

_LASTING = 5  # scans
_STRIDE, _STRIDE_A_LENGTH = 1.2, 0.6  # m by which an object may stray in a scan, at least
_UNSCORED = 2.5  # log odds that a detection is real, where no score tells
_MEMORY = 0.999  # of the sums, from one detection to the next
# Before any data: so many detections, with just the stated noise, and found so often.
_PRIOR_DETECTIONS, _PRIOR_FOUND = 10.0, 0.9
# Errors that last from scan to scan don't show in differences, so the least is well above zero.
_NOISE_BOUNDS = 0.4, 5.0  # times the stated deviation


class Persistence:
    """Judges each detection: how likely it is to be real, and how well it is placed."""

    def __init__(self) -> None:
        self._worth = ScoreWorth()
        self._scans = 0
        # The last scan's places, their moves from the scan before, and their chains' links.
        self._places = self._moves = np.zeros(0, complex)
        self._links = np.zeros(0, int)
        # How many chains that had lasted went on for another scan, and of how many.
        self._lasted = _PRIOR_DETECTIONS * np.array([_PRIOR_FOUND, 1.0])
        # The normal equations of the noise's log variance, as a line in the log odds.
        self._moments, self._sums = np.zeros((2, 2)), np.zeros(2)

    def judge(
        self, places: Floats, variances: Floats, lengths: Floats, scores: Floats, codes: Indices
    ) -> tuple[Floats, Floats]:
        """Learn from a scan. Returns its log odds, and the factors on its stated `variances`."""
        log_odds = np.nan_to_num(self._worth.log_odds(scores, codes), nan=_UNSCORED)
        terms = np.column_stack([np.ones(len(scores)), log_odds])
        line = np.linalg.solve(self._moments + _PRIOR_DETECTIONS * np.eye(2), self._sums)
        factors = np.clip(np.exp(terms @ line), *np.square(_NOISE_BOUNDS))

        lasted = np.sum(self._links >= _LASTING)
        bends = self._chain(places[:, 0] + 1j * places[:, 1], lengths)
        went_on = min(np.sum(self._links > _LASTING), lasted)
        self._lasted = _MEMORY**lasted * self._lasted + (went_on, lasted)
        if self._scans > _LASTING:
            # Real objects are missed too, about as often as what has lasted is.
            shown = float(self._lasted[0] / self._lasted[1]) ** _LASTING
            self._worth.learn(scores, (self._links >= _LASTING).astype(float), codes, shown)
        steady = self._links >= 2
        # A bend has six variances an axis, and its log square falls short by Euler's constant.
        errors = np.log(bends[steady] ** 2 / (12.0 * variances[steady]) + 1e-3) + np.euler_gamma
        kept = _MEMORY ** len(errors)
        self._moments = kept * self._moments + terms[steady].T @ terms[steady]
        self._sums = kept * self._sums + errors @ terms[steady]
        return log_odds, factors

    def _chain(self, places: NDArray[np.complex128], lengths: Floats) -> Floats:
        """Link a scan to the last. Returns how far each is from where its chain was heading."""
        moves, bends = np.zeros(len(places), complex), np.zeros(len(places))
        links = np.zeros(len(places), int)
        if len(places) and len(self._places):
            gaps = places[:, None] - self._places
            # What is too fast to be near its last place is near where that was heading.
            strays = np.minimum(abs(gaps), 2.0 * abs(gaps - self._moves))
            before = strays.argmin(axis=1)
            near = strays.min(axis=1) < np.fmax(_STRIDE, _STRIDE_A_LENGTH * lengths)
            moves = places - self._places[before]
            bends, links = abs(moves - self._moves[before]), near * (self._links[before] + 1)
        self._places, self._moves, self._links = places, moves, links
        self._scans += 1
        return bends
