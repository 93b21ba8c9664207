"""How a track looks, the same on every node, in rviz and in the report."""

import colorsys
import hashlib
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Colour = tuple[float, float, float]

# 2**64 over the golden ratio: its multiples spread neighbouring ids round the hue circle.
_GOLDEN = 0x9E3779B97F4A7C15
_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # none that passes for a digit
_LONGEST_NUMBER = 9_999
_STDS_HOLDING_95_PERCENT = 2.4477


@lru_cache(maxsize=4096)
def colour_of(track_id: int) -> Colour:
    """Red, green and blue from 0 to 1, bright enough for a dark background."""
    hue = track_id * _GOLDEN % 2**64 / 2**64
    blueness = max(0.0, 1 - 6 * abs(hue - 2 / 3))  # blue looks darkest, so it is made lighter
    return colorsys.hls_to_rgb(hue, 0.62 + 0.14 * blueness, 0.85)


@lru_cache(maxsize=4096)
def label_of(track_id: int) -> str:
    """A listed object's number, or four characters such as KT42 that stand for a long id."""
    if 0 <= track_id <= _LONGEST_NUMBER:
        return str(track_id)
    digest = hashlib.blake2b(str(track_id).encode(), digest_size=8).hexdigest()
    letters, number = divmod(int(digest, 16) % (100 * len(_LETTERS) ** 2), 100)
    first, second = divmod(letters, len(_LETTERS))
    return f"{_LETTERS[first]}{_LETTERS[second]}{number:02d}"


def ellipses_of(covariances: NDArray[np.float64]) -> NDArray[np.float64]:
    """The 95% ellipses of (K, 2, 2) covariances: rows of half length, half width and bearing."""
    xx, xy, yy = covariances[:, 0, 0], covariances[:, 0, 1], covariances[:, 1, 1]
    middle, spread = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    stds = np.sqrt(np.maximum([middle + spread, middle - spread], 0.0))
    return np.column_stack([*(_STDS_HOLDING_95_PERCENT * stds), np.arctan2(2 * xy, xx - yy) / 2])
