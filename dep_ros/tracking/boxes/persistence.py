"""What a detector's scores are worth, learned with no truth and no help from the tracks.

Real objects are detected scan after scan, and false ones flicker. So the share of detections with
a score that have lasted some scans is close to the share of them that are real.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.records import Floats, Indices

_LASTING = 5  # scans
_STRIDE, _STRIDE_A_LENGTH = 1.2, 0.6  # m that an object may move in a scan, at least
_REMEMBERED = 3_000  # detections a label
_BINS, _FEWEST_A_BIN = 10, 20
_REFIT_AFTER = 0.05  # of the remembered detections are new
_SUREST = 0.98  # the best scores are taken to be this sure, however often the detector misses
_ANY = -1  # label, or band of range
_NEAREST_BAND = 7.5  # m; each band reaches twice as far as the one before


class _Curve:
    """The chance of lasting, against the score. Only the scores' order matters."""

    def __init__(self) -> None:
        self.rows = np.zeros((0, 2))  # a score, and whether its detection had lasted
        self._fresh = 0
        self._scores = self._chances = np.zeros(0)

    @property
    def is_ready(self) -> bool:
        return len(self._scores) > 0

    @property
    def highest(self) -> float:
        """The best score that it has seen enough of to judge."""
        return float(self._scores[-_FEWEST_A_BIN // 2])

    def chances(self, scores: Floats) -> Floats:
        """Interpolated by rank, since scores crowd at their scale's end."""
        ranks = [np.searchsorted(self._scores, scores, side) for side in ("left", "right")]
        middles = (np.arange(len(self._chances)) + 0.5) * len(self._scores) / len(self._chances)
        return np.asarray(np.interp(np.mean(ranks, axis=0), middles, self._chances))

    def add(self, rows: Floats) -> None:
        self.rows = np.concatenate([self.rows, rows])[-_REMEMBERED:]
        self._fresh += len(rows)
        bins = min(len(self.rows) // _FEWEST_A_BIN, _BINS)
        if bins >= 3 and self._fresh > _REFIT_AFTER * len(self.rows):
            self._fresh = 0
            self._scores, lasted = self.rows[np.argsort(self.rows[:, 0], kind="stable")].T
            shares = np.array([part.mean() for part in np.array_split(lasted, bins)])
            falling = np.minimum.accumulate(shares[::-1])[::-1]
            self._chances = (np.maximum.accumulate(shares) + falling) / 2


class Persistence:
    """One curve a label and band of range: a fair score is good for a far car, and poor near by."""

    def __init__(self) -> None:
        self._curves: dict[tuple[int, int], _Curve] = defaultdict(_Curve)
        self._places, self._runs = np.zeros((0, 2)), np.zeros(0)
        self._scans = 0

    def log_odds(self, scores: Floats, codes: Indices, ranges: Floats) -> Floats:
        """That each detection is real. Until there are data, only a near certain score counts."""
        chances = np.where((scores >= 0) & (scores <= 1), np.abs(scores) ** 8, 0.7)
        if (every := self._curves[_ANY, _ANY]).is_ready:
            best = max(float(every.chances(np.array([np.inf]))[0]), 0.05)
            for key, own in _groups(codes, ranges):  # the narrowest that is ready has the last word
                if (curve := self._curves[key]).is_ready:
                    own &= curve is every or scores <= curve.highest
                    chances[own] = curve.chances(scores[own]) * _SUREST / best
        chances = np.clip(chances, 1 - _SUREST, _SUREST)
        return np.asarray(np.log(chances / (1 - chances)))

    def learn(
        self, places: Floats, lengths: Floats, scores: Floats, codes: Indices, ranges: Floats
    ) -> None:
        """Take a scan's detections, in the shared frame."""
        runs = np.zeros(len(places))
        if len(places) and len(self._places):
            gaps = np.linalg.norm(places[:, None] - self._places, axis=2)
            near = gaps.min(axis=1) < np.fmax(_STRIDE, _STRIDE_A_LENGTH * lengths)
            runs = near * (self._runs[gaps.argmin(axis=1)] + 1)
        self._places, self._runs, self._scans = places, runs, self._scans + 1
        rows, known = np.column_stack([scores, runs >= _LASTING]), np.isfinite(scores)
        if self._scans > _LASTING:
            for key, own in _groups(codes, ranges):
                self._curves[key].add(rows[known & own])


def _groups(codes: Indices, ranges: Floats) -> Iterator[tuple[tuple[int, int], NDArray[np.bool_]]]:
    """Each curve that some detections belong to, and which: the widest first."""
    bands = np.log2(np.maximum(ranges / _NEAREST_BAND, 1.0)).astype(int)
    yield (_ANY, _ANY), np.ones(len(codes), bool)
    for code in np.unique(codes).tolist():
        yield (code, _ANY), codes == code
        for band in np.unique(bands[codes == code]).tolist():
            yield (code, band), (codes == code) & (bands == band)
