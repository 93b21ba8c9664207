"""What a detector's scores are worth, learned from which detections tracks come to own."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_REMEMBERED = 4_000  # detections
_BINS = 8
# Before any data, an object's score is likelier the higher it ranks, and clutter's the lower.
_RANKS = (np.arange(_BINS) + 0.5) / _BINS
_PRIOR = 30.0 * np.array([2 * _RANKS, 2 - 2 * _RANKS]) / _BINS  # detections' worth
_REFIT_AFTER = 0.05  # of the remembered detections are new


class ScoreWorth:
    """The likelihood ratio of a score, object against clutter. Only scores' order matters."""

    def __init__(self) -> None:
        self._seen = np.zeros((0, 2))  # rows of a score and the chance that it was an object's
        self._fresh = 0
        self._knots, self._log_ratios = np.zeros(1), np.zeros(1)

    def ratios(self, scores: Floats) -> Floats:
        """One for each score. An unknown score's is 1."""
        known = np.isfinite(scores)
        log_ratios = np.interp(np.where(known, scores, 0.0), self._knots, self._log_ratios)
        return np.asarray(np.exp(known * log_ratios))

    def learn(self, scores: Floats, owned: Floats) -> None:
        """Take in a scan's scores, and the chance that each detection was a track's."""
        rows = np.column_stack([scores, np.clip(owned, 0.0, 1.0)])[np.isfinite(scores)]
        self._seen = np.concatenate([self._seen, rows])[-_REMEMBERED:]
        self._fresh += len(rows)
        if len(self._seen) >= _BINS and self._fresh > _REFIT_AFTER * len(self._seen):
            self._fresh = 0
            self._fit()

    def _fit(self) -> None:
        scores, owned = self._seen[np.argsort(self._seen[:, 0], kind="stable")].T
        starts = np.arange(_BINS) * len(scores) // _BINS
        counts = _PRIOR + np.add.reduceat([owned, 1.0 - owned], starts, axis=1)
        counts /= counts.sum(axis=1, keepdims=True)
        # Bins with one score between them are one bin.
        self._knots, bins = np.unique(scores[(_RANKS * len(scores)).astype(int)], False, True)
        objects, clutter = (np.bincount(bins, row) for row in counts)
        self._log_ratios = np.log(objects / clutter)
