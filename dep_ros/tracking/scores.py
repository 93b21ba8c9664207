"""What a detector's scores are worth, learned from signs of which detections were real.

A detection is real with the chance p = σ(a + b·x), where x is its score's logit. Each label has
its own a and b, drawn towards the common ones. A real detection shows the sign with the chance c,
and a false one never does. So a sign's chance is c·p, whose likelihood Fisher scoring climbs.
"""

import math

import numpy as np

from dep_ros.inference.records import Floats, Indices

_REMEMBERED = 3_000  # detections
_REFIT_AFTER, _FEWEST = 0.03, 20  # the share of them that is new, and its least number
_MOST_LABELS = 16  # rarer ones have the common curve
_SUREST = 4.0  # log odds
_WIDE_LOGIT = 20.0  # wider ones are drawn in, so that a score of 0 or 1 is not infinitely far
# Before any data, a score of 0.92 is as likely real as not: networks are overconfident.
_EVEN, _SLOPE = 2.4, 0.8
_UNSCALED_SLOPE = 2.0  # a deviation, of scores that are not chances
_BEST = 0.9  # c is at least the share of the scores above this quantile that showed the sign
_COMMON, _OWN = 0.5, 20.0  # the prior's precisions: of a and b, and of a label's differences
_ITERATIONS, _LONGEST_STEP, _SETTLED = 12, 2.0, 0.05  # a full step can overshoot far


class ScoreWorth:
    """Scores may be chances or on any other scale, so long as more is better."""

    def __init__(self) -> None:
        self._rows: Floats = np.zeros((0, 3))  # a score, its sign and its label's code
        self._fresh = 0
        self._are_chances = True
        self._centre, self._spread, self._codes = 0.0, 1.0, np.zeros(0)
        self._weights = np.array([-_SLOPE * _EVEN, _SLOPE])
        self._usual: float | None = None  # the log odds that any detection is real

    def log_odds(self, scores: Floats, codes: Indices | None = None) -> Floats:
        """That each detection is real; NaN where its score tells nothing."""
        log_odds = np.clip(self._design(scores, codes) @ self._weights, -_SUREST, _SUREST)
        if self._are_chances:
            log_odds[(scores < 0.0) | (scores > 1.0)] = math.nan
        return np.asarray(log_odds)

    def ratios(self, scores: Floats) -> Floats:
        """Each score's likelihood, object against clutter. It is 1 until there are data."""
        if self._usual is None:
            return np.ones(len(scores))
        return np.asarray(np.exp(np.nan_to_num(self.log_odds(scores) - self._usual)))

    def learn(
        self, scores: Floats, signs: Floats, codes: Indices | None = None, shown: float = 1.0
    ) -> None:
        """Take in a scan's scores, and how far each detection seemed real, from 0 to 1.

        `shown` is the least that c can be.
        """
        rows = np.column_stack([scores, signs, np.zeros(len(scores)) if codes is None else codes])
        rows = rows[np.isfinite(scores)]
        self._rows = np.concatenate([self._rows, rows], dtype=float)[-_REMEMBERED:]
        self._fresh += len(rows)
        if self._fresh > max(_REFIT_AFTER * len(self._rows), _FEWEST):
            self._fresh = 0
            self._fit(shown)

    def _stretched(self, scores: Floats) -> Floats:
        if not self._are_chances:
            return np.clip(scores, -1e30, 1e30)
        chances = np.clip(scores, 1e-30, 1.0 - 1e-7)
        return np.asarray(_WIDE_LOGIT * np.arcsinh(np.log(chances / (1.0 - chances)) / _WIDE_LOGIT))

    def _design(self, scores: Floats, codes: Floats | Indices | None) -> Floats:
        """Columns for the common a and each label's, and then the same for b."""
        whose = np.zeros((len(scores), 1 + len(self._codes)))
        whose[:, 0] = 1.0
        if codes is not None:
            whose[:, 1:] = codes[:, None] == self._codes
        places = np.clip((self._stretched(scores) - self._centre) / self._spread, -10.0, 10.0)
        return np.hstack([whose, whose * places[:, None]])

    def _fit(self, shown: float) -> None:
        scores, signs, codes = self._rows.T
        if np.ptp(np.clip(scores, -1e30, 1e30)) == 0.0:  # a driver's placeholder
            self._weights[:], self._usual = math.nan, 0.0
            return
        low, high = np.quantile(scores, [0.02, 0.98], method="nearest")  # past any wild ones
        self._are_chances = bool(low >= 0.0 and high <= 1.0)
        stretched = self._stretched(np.clip(scores, low, high))
        self._centre, self._spread = stretched.mean(), max(stretched.std(), 1e-6)
        labels, counts = np.unique(codes, return_counts=True)
        self._codes = labels[np.argsort(-counts)[: _MOST_LABELS * (len(labels) > 1)]]
        design = self._design(scores, codes)

        prior, half = np.zeros(design.shape[1]), 1 + len(self._codes)
        prior[half] = _UNSCALED_SLOPE
        if self._are_chances:
            prior[0], prior[half] = _SLOPE * (self._centre - _EVEN), _SLOPE * self._spread
        precisions = np.full(len(prior), _OWN)
        precisions[[0, half]] = _COMMON
        best = signs[scores >= np.quantile(scores, _BEST, method="nearest")]
        self._weights = _climb(design, signs, max(shown, best.mean()), prior, precisions)
        share = _chance(np.clip(design @ self._weights, -_SUREST, _SUREST)).mean()
        self._usual = math.log(share / (1.0 - share))


def _chance(log_odds: Floats) -> Floats:
    return np.asarray(1.0 / (1.0 + np.exp(-np.clip(log_odds, -30.0, 30.0))))


def _climb(
    design: Floats, signs: Floats, shown: float, prior: Floats, precisions: Floats
) -> Floats:
    weights = np.zeros(len(prior))
    for _ in range(_ITERATIONS):
        real = _chance(design @ weights)
        gains = (1.0 - real) / (1.0 - shown * real)
        curvature = (design.T * (shown * real * (1.0 - real) * gains)) @ design
        gradient = ((signs - shown * real) * gains) @ design - precisions * (weights - prior)
        step = np.linalg.solve(curvature + np.diag(precisions), gradient)
        size = np.abs(step).max()
        weights += step / max(1.0, size / _LONGEST_STEP)
        if size < _SETTLED:
            break
    return weights
